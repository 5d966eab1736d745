"""An open serial device, as the line and modem logic see it."""

from typing import Protocol

from ..runtime.pieces import Pieces


class Hardware(Protocol):
    written: int

    def write(self, pieces: Pieces, size: int) -> bool:
        """Whether all has gone. If not, the attendant's `drained` is called when it has."""

    def unsent(self) -> int:
        """Bytes of `written` that the driver still holds."""

    def discard_output(self) -> None: ...

    def set_reading(self, reading: bool) -> None: ...

    def carrier(self) -> bool | None:
        """DCD, or None where there are no control lines."""

    def set_dtr(self, raised: bool) -> bool:
        """False where there are no control lines."""


class Attendant(Protocol):
    """Takes the calls that arrive on one open device."""

    @property
    def is_busy(self) -> bool:
        """Whether closing the device now would cut a call or its hang-up short."""

    def start(self) -> None: ...

    def received(self, data: bytes) -> None: ...

    def drained(self) -> None: ...

    def stop(self) -> None:
        """The device is gone, or about to be closed."""


class Owner(Protocol):
    """The port that an attendant reports to. Either call may stop the attendant."""

    def report(self, trouble: str) -> None:
        """Why no call can be taken, or "" when one can."""

    def line_is_idle(self) -> None: ...
