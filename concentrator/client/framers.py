"""Each framing as a user sees it: noise is skipped, and a message is measured as it arrives."""

import re
from typing import NamedTuple

from ..wire import tcm
from ..wire.compression import expand
from ..wire.header import HEADER, LARGEST_RPG_MESSAGE, Header, WireError
from ..wire.raw import message_length

_LOGIN_ACK = tcm.encode_packet(tcm.PacketType.LOGIN_ACK, tcm.MAGIC)[:-1]
# A code below 512, a date, a second of the day, a length below 16 MB, three more halfwords,
# and the divider that follows the header of every message from an RPG.
_MESSAGE_START = re.compile(
    rb"(?:\0[\x02-\xff]|\x01.)..\0[\0\x01]..\0(?!\0\0[\0-\x13]).{9}\xff\xff", re.DOTALL
)
_START_SIZE = HEADER.size + 2


class Progress(NamedTuple):
    code: int
    received: int
    length: int


class RawFramer:
    def __init__(self) -> None:
        self._held = bytearray()
        self._length = 0

    @property
    def progress(self) -> Progress | None:
        return _progress(self._held) if self._length else None

    def frame(self, message: bytes) -> bytes:
        return message

    def feed(self, data: bytes) -> None:
        self._held += data

    def take_replies(self) -> bytes:
        return b""

    def next_message(self) -> bytes | None:
        if not self._length:
            start = _MESSAGE_START.search(self._held)
            del self._held[: start.start() if start else -_START_SIZE]
            if not start:
                return None
            self._length = message_length(bytes(self._held[:_START_SIZE]), 0, LARGEST_RPG_MESSAGE)
        if len(self._held) < self._length:
            return None
        message, self._length = _take(self._held, self._length), 0
        return message


class TcmFramer:
    def __init__(self) -> None:
        self._held = bytearray()
        self._message = bytearray()
        self._bodies: list[bytes] = []
        self._replies = b""
        self.logged_in = False

    @property
    def progress(self) -> Progress | None:
        """Counts part of a plain packet too: a whole one takes seconds on a slow line."""
        arriving = bytearray()
        if self.logged_in and len(self._held) > tcm.PACKET_HEADER.size:
            kind, _, length = tcm.PACKET_HEADER.unpack_from(self._held)
            if kind == tcm.PacketType.DATA and length < tcm.COMPRESSED:
                arriving = self._held[tcm.PACKET_HEADER.size :][:length]
        return _progress(self._message, arriving)

    def frame(self, message: bytes) -> bytes:
        return tcm.encode_packet(tcm.PacketType.DATA, 0, message)

    def feed(self, data: bytes) -> None:
        self._held += data
        if not self.logged_in:
            start = self._held.find(_LOGIN_ACK)
            self.logged_in = start >= 0
            del self._held[: start if self.logged_in else -len(_LOGIN_ACK)]

    def take_replies(self) -> bytes:
        replies, self._replies = self._replies, b""
        return replies

    def next_message(self) -> bytes | None:
        while self._bodies or self._open_packet():
            if self._bodies:
                self._message += self._bodies.pop(0)
            if len(self._message) >= HEADER.size:
                head = bytes(self._message[: HEADER.size])
                length = message_length(head, 0, LARGEST_RPG_MESSAGE)
                if len(self._message) > length:
                    raise WireError("a packet runs past the end of its message")
                if len(self._message) == length:
                    return _take(self._message, length)
        return None

    def _open_packet(self) -> bool:
        if not self.logged_in:
            return False
        head = bytes(self._held[: tcm.PACKET_HEADER.size])
        size = tcm.packet_length(head, 0, LARGEST_RPG_MESSAGE)
        if len(self._held) < size:
            return False
        kind, parameter, length = tcm.PACKET_HEADER.unpack(head)
        body = _take(self._held, size)[len(head) :]
        self._replies += tcm.reply_to(kind, parameter)
        if kind == tcm.PacketType.DATA:
            self._bodies = expand(body, LARGEST_RPG_MESSAGE) if length >= tcm.COMPRESSED else [body]
        return True


def _take(held: bytearray, size: int) -> bytes:
    taken = bytes(held[:size])
    del held[:size]
    return taken


def _progress(*pieces: bytearray) -> Progress | None:
    head = b"".join(piece[: HEADER.size] for piece in pieces)
    if len(head) < HEADER.size:
        return None
    header = Header.decode(head)
    return Progress(header.code, min(sum(map(len, pieces)), header.length), header.length)
