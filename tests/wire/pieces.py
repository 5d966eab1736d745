"""Cutting streams as a network might, and building what the tests feed to the decoders."""

import random
import zlib

from hypothesis import strategies as st

from concentrator.wire.header import HEADER, Envelope
from concentrator.wire.rpg_stream import RpgStream

ENVELOPE = Envelope(source=301, destination=612, sent_at=1_370_044_500)
HEADING = b"SDUS54 KOUN 312355\r\r\nN0QTLX\r\r\n"
SOH, ETX = b"\x01\r\r\n123 \r\r\n", b"\r\r\n\x03"
_CONTROL_BLOCK = b"\x40\x0c" + bytes(22)

seeds = st.integers(0, 2**32)


def cut(data, seed):
    """Pieces from one byte to a few packets long, the same for the same seed."""
    chance, at = random.Random(seed), 0
    while at < len(data):
        size = chance.randint(1, chance.choice([1, 5, 13, 100, 30_000]))
        yield data[at : at + size]
        at += size


def feed_all(decoder, pieces):
    return [unit for piece in pieces for unit in decoder.feed(piece)]


def read_rpg(pieces):
    """The stream, all that it sent back, and its messages."""
    stream = RpgStream()
    results = [stream.feed(piece) for piece in pieces]
    replies = b"".join(reply for reply, _ in results)
    return stream, replies, [message for _, messages in results for message in messages]


def header_claiming(length):
    return HEADER.pack(94, 1, 0, length, 301, 612, 3)


def message_of(length, code=94):
    body = b"\xff\xff" + random.Random(length).randbytes(length - HEADER.size - 2)
    return ENVELOPE.wrap(code, body)


def wrappings(message):
    inner = _CONTROL_BLOCK + HEADING + message
    streams = b"".join(zlib.compress(inner[at : at + 4000]) for at in range(0, len(inner), 4000))
    return {
        "bare": message,
        "wmo": HEADING + message,
        "soh+wmo+etx": SOH + HEADING + message + ETX,
        "wmo+zlib": HEADING + zlib.compress(message),
        "soh+wmo+zlib+ccb+wmo+etx": SOH + HEADING + streams + ETX,
    }
