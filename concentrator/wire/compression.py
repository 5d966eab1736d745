"""The body of a compressed TCM packet, which may pack several packets' bodies into one."""

import bz2
import struct
import zlib
from collections.abc import Sequence
from enum import IntEnum

from .header import WireError
from .tcm import COMPRESSED, PACKET_HEADER, PacketType

_PREAMBLE = struct.Struct(">bb2xI")
_WORD = 4
_MOST_PACKED = 4096
MOST_OVERHEAD = _PREAMBLE.size + _WORD * (_MOST_PACKED + 1)


class Method(IntEnum):
    NONE = -1
    ZLIB = 0
    BZIP2 = 1


def compressed_packet(parameter: int, bodies: Sequence[bytes], method: Method) -> bytes:
    packed = len(bodies) > 1
    data = b"".join(bodies)
    if packed:
        sizes = b"".join(len(body).to_bytes(_WORD) for body in bodies)
        data = len(bodies).to_bytes(_WORD) + data + sizes
    preamble = _PREAMBLE.pack(method, packed, _PREAMBLE.size + len(data))
    if method is not Method.NONE:
        data = zlib.compress(data, 1) if method is Method.ZLIB else bz2.compress(data, 1)
    length = COMPRESSED | _PREAMBLE.size + len(data)
    return PACKET_HEADER.pack(PacketType.DATA, parameter, length) + preamble + data


def expand(body: bytes, limit: int) -> list[bytes]:
    """The plain packet bodies inside a compressed one, of at most `limit` bytes together."""
    if len(body) < _PREAMBLE.size:
        raise WireError("a compressed packet has no preamble")
    method, packed, original = _PREAMBLE.unpack_from(body)
    data = body[_PREAMBLE.size :]
    if method >= 0:
        if not _PREAMBLE.size <= original <= limit + (MOST_OVERHEAD if packed else _PREAMBLE.size):
            raise WireError(f"a compressed packet would expand past {limit} bytes")
        data = _decompress(method, data, original - _PREAMBLE.size)
    bodies = _unpack(data) if packed else [data]
    if sum(map(len, bodies)) > limit:
        raise WireError(f"a compressed packet expands past {limit} bytes")
    return bodies


def _decompress(method: int, data: bytes, size: int) -> bytes:
    if method not in (Method.ZLIB, Method.BZIP2):
        raise WireError(f"unknown compression method {method}")
    stream = zlib.decompressobj() if method == Method.ZLIB else bz2.BZ2Decompressor()
    try:
        plain = stream.decompress(data, size + 1)
    except (zlib.error, OSError):
        raise WireError("a compressed packet is corrupt") from None
    if len(plain) != size or not stream.eof:
        raise WireError("a compressed packet does not expand to its stated length")
    return plain


def _unpack(data: bytes) -> list[bytes]:
    count = int.from_bytes(data[:_WORD])
    table = len(data) - _WORD * count
    if count > _MOST_PACKED or table < _WORD:
        raise WireError(f"a packed packet claims {count} parts")
    bodies, at = [], _WORD
    for size in struct.unpack_from(f">{count}I", data, table):
        bodies.append(data[at : at + size])
        at += size
    # The table of sizes may be aligned to a word.
    if not 0 <= table - at < _WORD:
        raise WireError("a packed packet's parts do not add up to its length")
    return bodies
