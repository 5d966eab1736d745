"""A product message (section 3.2): the few fields that routing needs, and readdressing."""

import struct

from .header import PRODUCT_CODES, WireError, date_and_time, moment_of

_DESCRIPTION = struct.Struct(">h34xhhHiHi4xhh")
_HEAD = struct.Struct(">hHi6sh20sh")
HEAD_SIZE = _HEAD.size


class Product:
    """Only the first HEAD_SIZE bytes differ from one recipient to the next."""

    __slots__ = (
        "_after_destination",
        "_before_destination",
        "code",
        "elevation",
        "elevation_number",
        "generated_at",
        "message",
        "sequence",
        "volume_number",
        "volume_started_at",
    )

    def __init__(self, message: bytes) -> None:
        if len(message) < _DESCRIPTION.size:
            raise WireError(f"a product of {len(message)} bytes has no description block")
        fields = _DESCRIPTION.unpack_from(message)
        self.message = message
        self.code: int = fields[0]
        self.sequence: int = fields[1]
        self.volume_number: int = fields[2]
        self.volume_started_at = moment_of(fields[3], fields[4])
        self.generated_at = moment_of(fields[5], fields[6])
        self.elevation_number: int = fields[7]
        self.elevation: int = fields[8]
        self._before_destination = message[8:14]
        self._after_destination = message[16:36]
        if self.code not in PRODUCT_CODES:
            raise WireError(f"message {self.code} is not a product")

    def head_for(self, destination: int, sequence: int, now: float) -> bytes:
        date, time = date_and_time(now)
        return _HEAD.pack(
            self.code,
            date,
            time,
            self._before_destination,
            destination,
            self._after_destination,
            sequence,
        )

    def addressed_to(self, destination: int, sequence: int, now: float) -> bytes:
        return self.head_for(destination, sequence, now) + self.message[HEAD_SIZE:]

    def content(self) -> bytes:
        """The message without the fields that depend on who received it and when."""
        return self.addressed_to(0, 0, 0)
