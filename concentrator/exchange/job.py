"""One thing asked of the RPG, however many callers want it."""

from enum import Enum, auto
from functools import lru_cache
from math import inf
from typing import TYPE_CHECKING

from ..wire.request import Selection, When
from ..wire.response import Response
from .account import Ticket
from .progress import Progress
from .store import Held

if TYPE_CHECKING:
    from .lane import Slot

Answer = Held | Response


class Stage(Enum):
    OPEN = auto()
    SETTLED = auto()
    """It seems complete, so it is not sent again, but further answers are passed on."""
    DONE = auto()


# Python 3.11 finds a global several times faster than an enum's member.
OPEN, SETTLED, DONE = Stage


@lru_cache(maxsize=1024)
def canonical(selection: Selection) -> Selection:
    """Without the fields that the RPG ignores, so that they do not keep askers apart."""
    _, _, time, date, repeats, interval, _ = selection
    if time != When.CURRENT:
        repeats = 1
    return selection._replace(
        date=0 if time < 0 else date, repeats=repeats, interval=interval if repeats > 1 else 1
    )


def expiry(selection: Selection, volume_seconds: float, now: float) -> float:
    """When the next answer is surely overdue."""
    return now + (selection.interval + 1) * volume_seconds


class Job:
    __slots__ = (
        "expires_at",
        "fruitless_sendings",
        "high_priority",
        "ignored_seconds",
        "progress",
        "replay",
        "selection",
        "sendings",
        "slots",
        "stage",
        "tickets",
    )

    def __init__(self, selection: Selection, progress: Progress | None) -> None:
        self.selection = selection
        self.progress = progress
        """None for a latest or dated request, which has exactly one answer."""
        self.stage = OPEN
        self.tickets: dict[Ticket, None] = {}
        self.slots: list[Slot] = []
        """None while it waits, and several while other lanes race a slow one."""
        self.replay: list[Answer] = []
        """What a caller who joins now has missed."""
        self.high_priority = False
        self.sendings = 0
        self.fruitless_sendings = 0
        """Since its last news: sendings that brought none, and connections it may have ended."""
        self.ignored_seconds = 0.0
        """How long it was parked on connections that have ended."""
        self.expires_at = inf
        """Only an answer that is news puts this off. Sending again does not."""

    def remainder(self) -> Selection:
        return self.progress.remainder() if self.progress else self.selection
