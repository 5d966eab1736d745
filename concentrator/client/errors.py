"""How a call fails. The texts are printable and hold no password."""

from ..adaptation.problems import printable
from ..wire.response import Response


class CallError(Exception):
    def __init__(self, text: str) -> None:
        super().__init__(printable(text))


class HungUp(CallError):
    """The other end has gone, or the line has."""


class TimedOut(CallError):
    """The call is still up, and may be waited on again."""


class Refused(CallError):
    def __init__(self, what: str, response: Response) -> None:
        super().__init__(f"{what} was refused: {response.describe()}")
        self.response = response
