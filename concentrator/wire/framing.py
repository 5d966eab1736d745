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
        if self is Framing.TCM:
            return tcm.packet_length(data, at, LARGEST_CALLER_MESSAGE)
        if len(data) - at < raw.LENGTH_KNOWN_AFTER:
            return raw.LENGTH_KNOWN_AFTER
        return raw.message_length(data, at, LARGEST_CALLER_MESSAGE)

    def find_start(self, data: bytes) -> int | None:
        """Where a caller's first packet or message begins, after any line noise."""
        found = (_LOGIN if self is Framing.TCM else _CALLER_MESSAGE).search(data)
        return found.start() if found else None

    def opens_call(self, unit: bytes) -> bool:
        return bool((_LOGIN if self is Framing.TCM else _SIGN_ON).match(unit))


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
