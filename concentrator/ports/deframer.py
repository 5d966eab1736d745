"""Finds whole packets or messages on a line that has noise and modem words between them."""

import re
from collections.abc import Iterator
from enum import Enum, auto

from ..wire.framing import LONGEST_START, Framing
from ..wire.header import WireError

# A RING shows as surely as NO CARRIER that the caller has gone. 3 is NO CARRIER in digits.
_CARRIER_WORDS = (b"NO CARRIER", b"RING\r", b"3\r")
_IN_NOISE = re.compile(rb"NO CARRIER|[\r\n]RING\r")
_AT_THE_END = re.compile(rb"NO CARRIER[\r\n][\r\n -~]*\Z")
_RECENT = 256


class Break(Enum):
    GARBLED = auto()
    NO_CARRIER = auto()


class Deframer:
    """Hunts for the start of a unit, then follows the lengths until one makes no sense."""

    def __init__(self, framing: Framing, behind_modem: bool) -> None:
        self._framing = framing
        self._behind_modem = behind_modem
        self._held = b""
        self._recent = b""
        self._is_hunting = True

    @property
    def in_unit(self) -> bool:
        return bool(self._held) and not self._is_hunting

    def hunt(self) -> None:
        """Skips whatever is not plainly the start of a message."""
        self._is_hunting = True

    def feed(self, data: bytes) -> Iterator[bytes | Break]:
        self._held += data
        if self._behind_modem:
            self._recent = (self._recent + data)[-_RECENT:]
        while self._held:
            if self._is_hunting:
                start = self._framing.find_start(self._held)
                if self._behind_modem and _IN_NOISE.search(self._held[:start]):
                    yield Break.NO_CARRIER
                    return
                if start is None:
                    self._held = self._held[-LONGEST_START:]
                    return
                self._held, self._is_hunting = self._held[start:], False
            if self._behind_modem:
                words = self._held[:_RECENT].lstrip(b"\r\n")
                if words.startswith(_CARRIER_WORDS):
                    yield Break.NO_CARRIER
                    return
                if len(self._held) < _RECENT and any(w.startswith(words) for w in _CARRIER_WORDS):
                    return
            try:
                length = self._framing.unit_length(self._held, 0)
            except WireError:
                yield self._give_up_unit()
                continue
            if len(self._held) < length:
                return
            unit, self._held = self._held[:length], self._held[length:]
            yield unit

    def stalled(self) -> Iterator[bytes | Break]:
        """The rest of a unit is overdue."""
        if not self._behind_modem:
            yield self._give_up_unit()
            yield from self.feed(b"")
        # Modems fall silent while they retrain, so there a pause alone proves nothing.
        elif _AT_THE_END.search(self._recent):
            yield Break.NO_CARRIER

    def _give_up_unit(self) -> Break:
        self._held, self._is_hunting = self._held[1:], True
        if self._behind_modem and _AT_THE_END.search(self._recent):
            return Break.NO_CARRIER
        return Break.GARBLED
