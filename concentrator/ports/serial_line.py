"""One call's hold on a serial device."""

from collections.abc import Callable
from enum import Enum, auto

from ..adaptation.model import Port
from ..runtime.clock import Alarm, Clock
from ..runtime.pieces import Pieces
from .hardware import Hardware
from .line import Answer

STALL_SECONDS = 1.5
_POLL_SECONDS = 0.05
# The driver cannot see into the chip's FIFO, nor into a modem's buffer.
_FIFO_BITS = 256 * 10
_LONGEST_FIFO_SECONDS = 1.0
_MODEM_BUFFER_SECONDS = 2.0


class _State(Enum):
    OPEN = auto()
    DRAINING = auto()
    ENDED = auto()


class SerialLine:
    """Once it has ended it touches the device no more, so nothing reaches the next caller."""

    is_socket = False

    def __init__(
        self,
        clock: Clock,
        hardware: Hardware,
        port: Port,
        answer: Answer,
        ended: Callable[[], None],
        number: str = "",
    ) -> None:
        self._hardware = hardware
        self._ended = ended
        self._state = _State.OPEN
        self._alarm = Alarm(clock)
        self._written_before = hardware.written
        self._buffer_seconds = min(_FIFO_BITS / port.baud, _LONGEST_FIFO_SECONDS)
        self._buffer_seconds += _MODEM_BUFFER_SECONDS * port.modem
        self.origin = port.address
        self.peer = f"tel:{number}" if number else port.address
        self.is_reading = True
        self.user = answer(self)

    def write(self, pieces: Pieces, size: int) -> bool:
        return self._state is _State.OPEN and self._hardware.write(pieces, size)

    def taken(self) -> int:
        return self._hardware.written - self._written_before - self._hardware.unsent()

    def set_reading(self, reading: bool) -> None:
        if self._state is not _State.ENDED:
            self.is_reading = reading
            self._hardware.set_reading(reading)

    def hang_up(self) -> None:
        if self._state is _State.OPEN:
            self._state = _State.DRAINING
            self._drain()

    def cut(self) -> None:
        if self._state is not _State.ENDED:
            self._hardware.discard_output()
            self._end()

    def give_way(self) -> None:
        """Ends for a new caller's sake, who must get nothing that the driver still holds."""
        if self._state is _State.DRAINING and not self._hardware.unsent():
            self._end()
        else:
            self.cut()

    def _drain(self) -> None:
        if self._hardware.unsent():
            self._alarm.set(_POLL_SECONDS, self._drain)
        else:
            self._alarm.set(self._buffer_seconds, self._end)

    def _end(self) -> None:
        self.set_reading(True)
        self._state = _State.ENDED
        self._alarm.clear()
        self.user.line_lost()
        self._ended()
