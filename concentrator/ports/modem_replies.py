"""What a Hayes modem says in command mode, in words or in digits."""

import re
from enum import Enum, auto
from typing import NamedTuple

_LONGEST_LINE = 256
_LINE_END = re.compile(rb"[\r\n]")
_NUMBER_IS = rb"(?:NMBR|DDN_NMBR|DDN|CALLER NUMBER)\s*[=:]\s*"
_CALLER = re.compile(_NUMBER_IS + rb"(\+?\(?[0-9][0-9 ()-]{0,31})")


class Said(Enum):
    OK = auto()
    ERROR = auto()
    RING = auto()
    CALLER = auto()
    NO_NUMBER = auto()
    """Caller ID that is withheld or unknown."""
    CONNECT = auto()
    NO_CARRIER = auto()
    """Any way in which a connection fails or ends."""


class Reply(NamedTuple):
    said: Said
    number: str = ""
    """With CALLER: digits only, after an optional plus."""
    rest: bytes = b""
    """With CONNECT: what came after it, which is the caller's."""
    in_digits: bool = False


_IN_WORDS = {
    Said.OK: re.compile(rb"OK"),
    Said.ERROR: re.compile(rb"ERROR"),
    Said.RING: re.compile(rb"RING(?: ?[0-9A-D])?"),
    Said.NO_NUMBER: re.compile(_NUMBER_IS + rb".*"),
    Said.NO_CARRIER: re.compile(rb"NO (?:CARRIER|DIAL ?TONE|ANSWER)|BUSY"),
    Said.CONNECT: re.compile(rb"CONNECT(?![A-Z]).*"),
}
# Every other number of up to three digits is a CONNECT at some speed.
_IN_DIGITS = {0: Said.OK, 2: Said.RING, 4: Said.ERROR} | dict.fromkeys(
    (3, 6, 7, 8), Said.NO_CARRIER
)
_NOISE = re.compile(rb"[^ -~]+")


class ReplyReader:
    """Echoed commands and all other lines are skipped."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> list[Reply]:
        data, at = self._held + data, 0
        replies: list[Reply] = []
        for end in _LINE_END.finditer(data):
            reply = _read(data[max(at, end.start() - _LONGEST_LINE) : end.start()])
            at = end.end()
            if reply and reply.said is Said.CONNECT:
                self._held = b""
                return [*replies, reply._replace(rest=data[at:])]
            if reply:
                replies.append(reply)
        self._held = data[at:][-_LONGEST_LINE:]
        return replies


def _read(line: bytes) -> Reply | None:
    if line.isdigit() and len(line) <= 3:
        return Reply(_IN_DIGITS.get(int(line), Said.CONNECT), in_digits=True)
    for stretch in _NOISE.split(line.upper()):
        words = stretch.strip()
        if caller := _CALLER.fullmatch(words):
            return Reply(Said.CALLER, re.sub("[^+0-9]", "", caller[1].decode()))
        for said, form in _IN_WORDS.items():
            if form.fullmatch(words):
                return Reply(said)
    return None
