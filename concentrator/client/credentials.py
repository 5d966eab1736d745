"""Who a user is."""

import re

from attrs import field, frozen

from ..wire.framing import Framing
from ..wire.header import LARGEST_ID
from ..wire.sign_on import PORT_PASSWORD_SIZE, USER_PASSWORD_SIZE
from .errors import CallError

USER_IDS = range(LARGEST_ID + 1)
# What a login packet has room for.
_LINK_PASSWORD_SIZE = 109


@frozen
class Credentials:
    user: int
    password: str = field(repr=False)
    port_password: str = field(repr=False)
    link_password: str = field(default="", repr=False)
    """Only for `tcm` framing."""

    def check(self, framing: Framing) -> None:
        """The wire would cut a long password short, and the refusal would not say why."""
        if self.user not in USER_IDS:
            raise CallError(f"a user ID is a number from 0 to {USER_IDS[-1]}")
        _check("user", self.password, USER_PASSWORD_SIZE)
        _check("port", self.port_password, PORT_PASSWORD_SIZE)
        if framing is Framing.TCM:
            _check("link", self.link_password, _LINK_PASSWORD_SIZE)


def _check(kind: str, password: str, size: int) -> None:
    if not re.fullmatch(f"[!-~]{{1,{size}}}", password):
        raise CallError(f"the {kind} password must be 1 to {size} ASCII characters, with no blank")
