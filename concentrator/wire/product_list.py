"""The Product List (section 3.1.2.2, laid out in ICD 2620001)."""

import struct
from collections.abc import Iterable
from typing import NamedTuple, Self

from attrs import frozen

from .catalogue import BY_ELEVATION
from .header import DIVIDER, HEADER, Envelope, MessageCode, WireError

_PREAMBLE = struct.Struct(">hhh2x")
_ENTRY = struct.Struct(">7h")
MOST_ENTRIES = 600


class Entry(NamedTuple):
    code: int
    elevation: int = 0
    parameters: tuple[int, ...] = (0, 0, 0, 0)
    distribution_class: int = 0


@frozen(cache_hash=True)
class ProductList:
    entries: tuple[Entry, ...] = ()

    @classmethod
    def of_codes(cls, codes: Iterable[int], lowest_cut: int) -> Self:
        return cls(
            tuple(Entry(code, lowest_cut if code in BY_ELEVATION else 0) for code in sorted(codes))
        )

    def body(self) -> bytes:
        entries = b"".join(
            _ENTRY.pack(code, elevation, *parameters, distribution_class)
            for code, elevation, parameters, distribution_class in self.entries
        )
        return _PREAMBLE.pack(DIVIDER, len(entries) + 4, len(self.entries)) + entries

    def encode(self, envelope: Envelope) -> bytes:
        return envelope.wrap(MessageCode.PRODUCT_LIST, self.body())

    @classmethod
    def decode(cls, message: bytes) -> Self:
        start = HEADER.size + _PREAMBLE.size
        if len(message) < start:
            raise WireError(f"a Product List of {len(message)} bytes is too short")
        _, _, count = _PREAMBLE.unpack_from(message, HEADER.size)
        end = start + count * _ENTRY.size
        if not 0 <= count <= MOST_ENTRIES or end > len(message):
            raise WireError(f"a Product List of {len(message)} bytes claims {count} entries")
        rows = _ENTRY.iter_unpack(message[start:end])
        return cls(tuple(Entry(row[0], row[1], row[2:6], row[6]) for row in rows))
