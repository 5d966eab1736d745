"""A modem while it is on line: passes the caller's messages on and watches the carrier."""

from collections.abc import Callable, Iterable

from ..adaptation.model import Port
from ..runtime.clock import Alarm, Clock
from .deframer import Break, Deframer
from .hardware import Hardware
from .line import Answer
from .serial_line import STALL_SECONDS, SerialLine

_DCD_POLL_SECONDS = 0.1


class ModemCall:
    def __init__(
        self,
        clock: Clock,
        hardware: Hardware,
        port: Port,
        answer: Answer,
        ended: Callable[[bool], None],
        number: str,
    ) -> None:
        """`ended` is told whether it was the carrier's loss that ended the call."""
        self._hardware = hardware
        self._ended = ended
        self._deframer = Deframer(port.framing, behind_modem=True)
        self._stall = Alarm(clock)
        self._dcd_poll = Alarm(clock)
        self._has_seen_dcd = False
        self._carrier_is_lost = False
        self._is_over = False
        self.line = SerialLine(clock, hardware, port, answer, self._end, number)
        self._poll_dcd()

    def received(self, data: bytes) -> None:
        self._handle(self._deframer.feed(data))

    def _handle(self, found: Iterable[bytes | Break]) -> None:
        for unit in found:
            if isinstance(unit, bytes):
                self.line.user.data_received(unit)
            elif unit is Break.GARBLED:
                self.line.user.line_garbled()
            else:
                self._lose_carrier()
            if self._is_over:
                return
        if self._deframer.in_unit:
            self._stall.set(STALL_SECONDS, self._stalled)
        else:
            self._stall.clear()

    def _stalled(self) -> None:
        self._handle(self._deframer.stalled() if self.line.is_reading else ())

    def _poll_dcd(self) -> None:
        dcd = self._hardware.carrier()
        # A cable without the wire shows DCD low all the time, so only a fall counts.
        if self._has_seen_dcd and not dcd:
            self._lose_carrier()
        elif dcd is not None:
            self._has_seen_dcd = dcd
            self._dcd_poll.set(_DCD_POLL_SECONDS, self._poll_dcd)

    def _lose_carrier(self) -> None:
        self._carrier_is_lost = True
        self.line.cut()

    def _end(self) -> None:
        self._is_over = True
        self._stall.clear()
        self._dcd_poll.clear()
        self._ended(self._carrier_is_lost)
