"""Shields Twisted's reader of the PROXY header.

It hangs up on a header whose start arrives in pieces, raises on a port that is no number,
and passes any text at all on as the caller's address.
"""

import ipaddress
import re
from typing import Any

from twisted.protocols.policies import ProtocolWrapper
from twisted.protocols.tls import TLSMemoryBIOProtocol

_TEXT_START = b"PROXY "
_LONGEST_TEXT = 107
_ADDRESS, _PORT = rb"([0-9A-Fa-f:.]+)", rb"[0-9]{1,5}"
_TEXT = re.compile(rb"PROXY (?:TCP[46] %b %b %b %b|UNKNOWN.*)" % (_ADDRESS, _ADDRESS, _PORT, _PORT))
_BINARY_START = b"\r\n\r\n\0\r\nQUIT\n"
_BINARY_PREAMBLE = 16
_LONGEST_BINARY = 4096


def _may_start_with(data: bytes, start: bytes) -> bool:
    return start.startswith(data[: len(start)])


def holds_header(data: bytes) -> bool:
    """Whether a whole header has come. Raises ValueError if no sound one can."""
    if _may_start_with(data, _BINARY_START):
        length = _BINARY_PREAMBLE + int.from_bytes(data[_BINARY_PREAMBLE - 2 : _BINARY_PREAMBLE])
        if length > _LONGEST_BINARY:
            raise ValueError("an oversized PROXY header")
        return len(data) >= length
    line, is_whole, _ = data[:_LONGEST_TEXT].partition(b"\r\n")
    if not is_whole and len(data) < _LONGEST_TEXT and _may_start_with(data, _TEXT_START):
        return False
    if not is_whole or not (match := _TEXT.fullmatch(line)):
        raise ValueError("a malformed PROXY header")
    for address in filter(None, match.groups()):
        ipaddress.ip_address(address.decode())
    return True


def screen_proxy_header(transport: Any) -> None:
    """On a `haproxy:` endpoint, holds data back until it starts with a sound header."""
    if not isinstance(transport, ProtocolWrapper) or isinstance(transport, TLSMemoryBIOProtocol):
        return
    wrapper: Any = transport
    held = bytearray()

    def data_received(data: bytes) -> None:
        held.extend(data)
        try:
            if not holds_header(bytes(held)):
                return
        except ValueError:
            wrapper.abortConnection()
            return
        del wrapper.dataReceived
        wrapper.dataReceived(bytes(held))

    wrapper.dataReceived = data_received
