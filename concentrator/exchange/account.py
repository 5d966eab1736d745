"""A caller's open requests."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..wire.request import Request
from ..wire.response import Reason, Response
from .parties import Asker, Outcome

if TYPE_CHECKING:
    from .job import Job


class Ticket:
    __slots__ = ("account", "job", "outcome", "request", "route")

    def __init__(self, account: "Account", request: Request, job: "Job", route: Outcome) -> None:
        self.account = account
        self.request = request
        self.job = job
        self.route = route
        """Its outcome, should it be served."""
        self.outcome = Outcome.ABANDONED
        """Its outcome, should it end now."""


class Account:
    """The dictionaries serve as ordered sets."""

    __slots__ = ("asker", "open", "outcomes", "settled")

    def __init__(self, asker: Asker, outcomes: dict[Outcome, int]) -> None:
        self.asker = asker
        self.outcomes = outcomes
        self.open: dict[Ticket, None] = {}
        self.settled: dict[Ticket, None] = {}
        """Tickets that seem complete. They still get whatever more the RPG sends."""

    def holds(self, ticket: Ticket) -> bool:
        return ticket in self.open or ticket in self.settled

    def tickets(self, chosen: Callable[[Request], bool]) -> list[Ticket]:
        return [ticket for ticket in (*self.open, *self.settled) if chosen(ticket.request)]

    def settle(self, ticket: Ticket) -> None:
        if ticket in self.open:
            del self.open[ticket]
            self.outcomes[ticket.outcome] += 1
            self.settled[ticket] = None

    def close(self, ticket: Ticket) -> None:
        self.settle(ticket)
        self.settled.pop(ticket, None)

    def refuse(self, request: Request, reason: Reason) -> None:
        self.asker.respond(Response.to_request(request, reason, time.time()))
