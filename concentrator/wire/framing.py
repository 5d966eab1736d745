"""The two ways in which messages travel on a caller's line."""

import re
from enum import StrEnum

from . import raw, tcm
from .header import HEADER, LARGEST_CALLER_MESSAGE, MessageCode
from .sign_on import MORE_TIME_LENGTH, SIGN_ON_LENGTH


class Framing(StrEnum):
    TCM = "tcm"
    RAW = "raw"

    def unit_length(self, data: bytes, at: int) -> int:
        """The length of the packet or message at `at`, or as much as is needed to tell."""
        return _LENGTHS[self](data, at, LARGEST_CALLER_MESSAGE)

    def find_start(self, data: bytes) -> int | None:
        """Where a caller's first packet or message begins, after any line noise."""
        found = _STARTS[self].search(data)
        return found.start() if found else None

    def find_opening(self, data: bytes, at: int, end: int) -> int | None:
        """Where a login, or in raw framing a sign-on, begins between `at` and `end`."""
        found = _OPENINGS[self].search(data, at, end)
        return found.start() if found else None

    def opens_call(self, unit: bytes) -> bool:
        return _OPENINGS[self].match(unit) is not None


LONGEST_START = HEADER.size + 4


def _header(code: MessageCode, length: int) -> bytes:
    return re.escape(code.to_bytes(2)) + b".{6}" + re.escape(length.to_bytes(4)) + b".{4}"


_LOGIN = re.compile(re.escape(tcm.encode_packet(tcm.PacketType.LOGIN, tcm.MAGIC)[:-1]))
_SIGN_ON = re.compile(_header(MessageCode.SIGN_ON, SIGN_ON_LENGTH) + b"..\xff\xff", re.DOTALL)
_CALLER_MESSAGE = re.compile(
    b"|".join(
        [
            _SIGN_ON.pattern,
            _header(MessageCode.MORE_TIME, MORE_TIME_LENGTH) + b"..\xff\xff",
            _header(MessageCode.PRODUCT_LIST, HEADER.size) + b"\0\x01",
            _header(MessageCode.REQUEST, HEADER.size) + b"\0\x01",
            b"\0[\0\x0d].{6}\0\0.{8}\xff\xff\0\x20",  # A request with blocks.
        ]
    ),
    re.DOTALL,
)
_LENGTHS = {Framing.TCM: tcm.packet_length, Framing.RAW: raw.message_length}
_STARTS = {Framing.TCM: _LOGIN, Framing.RAW: _CALLER_MESSAGE}
_OPENINGS = {Framing.TCM: _LOGIN, Framing.RAW: _SIGN_ON}
