"""What the exchange needs from callers on one side and links on the other."""

from collections.abc import Callable, Sequence
from enum import StrEnum, auto
from typing import Protocol

from ..runtime.histogram import Histogram
from ..wire.request import Request
from ..wire.response import Response
from .store import Held


class Outcome(StrEnum):
    """How a request ended. Each has exactly one."""

    FETCHED = auto()
    """Served by a request to the RPG that it caused."""
    SHARED = auto()
    CACHED = auto()
    REFUSED = auto()
    """By the RPG."""
    INVALID = auto()
    SHED = auto()
    UNAVAILABLE = auto()
    ABANDONED = auto()
    """Its call ended first."""


class Asker(Protocol):
    def offer_product(self, held: Held, request: Request) -> bool:
        """False if there is no room for it."""

    def respond(self, response: Response) -> None: ...


class Audience(Protocol):
    """All callers at once."""

    def bulletin_changed(self) -> None: ...

    def broadcast(self, held: Held) -> None: ...

    def shed_until(self, has_room: Callable[[], bool]) -> None: ...


class Carrier(Protocol):
    """One connection to the RPG. Only `redial` may call back: it detaches the lane."""

    @property
    def counts_strikes(self) -> bool: ...

    @property
    def answer_seconds(self) -> Histogram: ...

    def send_requests(self, requests: Sequence[Request]) -> None: ...

    def send_status_query(self) -> None: ...

    def redial(self, why: str) -> None: ...
