"""Level III files: a message inside the wrappings that distribution adds."""

import re
import zlib

from .header import DIVIDER, HEADER, LARGEST_RPG_MESSAGE, Header, WireError

LARGEST_FILE = 2 * LARGEST_RPG_MESSAGE
_HEADING = re.compile(
    rb"(?:\x01\r\r\n[0-9 ]{3,6}\r\r\n)?"
    rb"[A-Z]{4}[0-9]{2} [A-Z0-9]{4} [0-9]{6}(?: [A-Z]{3})? ?\r\r\n"
    rb"[A-Z0-9 ]{4,6}\r\r\n"
)
_ZLIB_START = re.compile(rb"\x78[\x01\x5e\x9c\xda]")
_CONTROL_BLOCK_FLAG = 0x40
_MOST_ZLIB_STREAMS = 4096
_STEP = 16_384


def unwrap(data: bytes) -> bytes:
    """The message in a file: bare, or behind SOH, a WMO heading, zlib and a control block."""
    data = _without_heading(data)
    if _ZLIB_START.match(data):
        data = _without_heading(_without_control_block(_inflate(data)))
    header = Header.decode(data)
    divider = int.from_bytes(data[HEADER.size : HEADER.size + 2], signed=True)
    if divider != DIVIDER or not HEADER.size + 2 <= header.length <= LARGEST_RPG_MESSAGE:
        raise WireError("no message header follows the heading")
    if header.length > len(data):
        raise WireError(f"the message is cut short at {len(data)} of {header.length} bytes")
    return data[: header.length]


def _without_heading(data: bytes) -> bytes:
    heading = _HEADING.match(data)
    return data[heading.end() :] if heading else data


def _without_control_block(data: bytes) -> bytes:
    if data and data[0] & 0xC0 == _CONTROL_BLOCK_FLAG and not _HEADING.match(data):
        return data[2 * (int.from_bytes(data[:2]) & 0x3FFF) :]
    return data


def _inflate(data: bytes) -> bytes:
    plain, at = bytearray(), 0
    for _ in range(_MOST_ZLIB_STREAMS):
        stream = zlib.decompressobj()
        # In steps, because zlib copies all that follows the end of each stream.
        while not stream.eof:
            step = data[at : at + _STEP]
            try:
                plain += stream.decompress(step, LARGEST_FILE - len(plain) + 1)
            except zlib.error:
                raise WireError("the zlib wrapping is corrupt") from None
            if not step or len(plain) > LARGEST_FILE:
                raise WireError("the zlib wrapping is cut short or too large")
            at += len(step) - len(stream.unused_data)
        if not _ZLIB_START.match(data, at):
            return bytes(plain)
    raise WireError("the zlib wrapping has too many parts")
