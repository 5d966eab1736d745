"""The sign-on (figure 3-3) and the request for more connect time (figure 3-4)."""

import struct
from typing import Self

from attrs import field, frozen

from .header import DIVIDER, HEADER, Envelope, MessageCode, WireError

USER_PASSWORD_SIZE = 6
PORT_PASSWORD_SIZE = 4
_SIGN_ON = struct.Struct(">hh6s4sh2x")
_MORE_TIME = struct.Struct(">hhh4x")
SIGN_ON_LENGTH = HEADER.size + _SIGN_ON.size
MORE_TIME_LENGTH = HEADER.size + _MORE_TIME.size


@frozen
class SignOn:
    user_password: bytes = field(repr=False)
    port_password: bytes = field(repr=False)
    override: bool = False

    def encode(self, envelope: Envelope) -> bytes:
        body = _SIGN_ON.pack(
            DIVIDER,
            _SIGN_ON.size,
            self.user_password.ljust(USER_PASSWORD_SIZE),
            self.port_password.ljust(PORT_PASSWORD_SIZE),
            self.override,
        )
        return envelope.wrap(MessageCode.SIGN_ON, body)

    @classmethod
    def decode(cls, message: bytes) -> Self:
        if len(message) < SIGN_ON_LENGTH:
            raise WireError(f"a sign-on of {len(message)} bytes is too short")
        # The block length goes unchecked: NOAA's own client sends it byte-swapped.
        _, _, user, port, override = _SIGN_ON.unpack_from(message, HEADER.size)
        return cls(user.rstrip(b" \0"), port.rstrip(b" \0"), bool(override))


@frozen
class MoreTime:
    minutes: int
    """0 asks for all the time that the user may have."""

    def encode(self, envelope: Envelope) -> bytes:
        body = _MORE_TIME.pack(DIVIDER, _MORE_TIME.size, self.minutes)
        return envelope.wrap(MessageCode.MORE_TIME, body)

    @classmethod
    def decode(cls, message: bytes) -> Self:
        if len(message) < MORE_TIME_LENGTH:
            raise WireError(f"a connect-time request of {len(message)} bytes is too short")
        _, _, minutes = _MORE_TIME.unpack_from(message, HEADER.size)
        if minutes < 0:
            raise WireError("a connect-time request for negative minutes")
        return cls(minutes)
