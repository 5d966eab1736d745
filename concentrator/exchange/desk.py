"""The callers' side of the exchange: tickets, the jobs that they share, and handing out."""

from collections.abc import Callable
from functools import partial

from attrs import evolve

from ..adaptation.model import Limits
from ..runtime.turns import Turns
from ..wire.request import Request
from ..wire.response import Reason
from ..wire.status import GeneralStatus
from .account import Account, Ticket
from .job import DONE, OPEN, SETTLED, Answer, Job, Stage, canonical
from .parties import Outcome
from .progress import Progress
from .rota import Rota
from .shelf import Shelf
from .store import Held

_MOST_JOBS = 100_000
# Each of these keeps a sequence number for minutes, so they must leave room for the others.
_MOST_CURRENT_JOBS = 10_000
_OUTCOMES = {
    Reason.NARROWBAND_LOADSHED: Outcome.SHED,
    Reason.UNAVAILABLE: Outcome.UNAVAILABLE,
    Reason.ILLEGAL_REQUEST: Outcome.INVALID,
}


class Desk:
    def __init__(self, limits: Limits, shelf: Shelf, rota: Rota, turns: Turns) -> None:
        self.limits = limits
        self.open_jobs: set[Job] = set()
        self._shelf = shelf
        self._rota = rota
        self._turns = turns
        self._current_jobs = 0

    def ask(self, account: Account, request: Request, status: GeneralStatus, now: float) -> None:
        selection = canonical(request.selection)
        job = self._shelf.find(selection, now)
        if job and job.stage is DONE:
            self._serve_from_memory(account, request, job)
            return
        is_too_many = not job and (
            len(self.open_jobs) >= _MOST_JOBS
            or (self._current_jobs >= _MOST_CURRENT_JOBS and selection.is_current)
        )
        if is_too_many or len(account.open) >= self.limits.open_requests:
            self.turn_down(account, request, Reason.NARROWBAND_LOADSHED)
            return
        route = Outcome.SHARED if job else Outcome.FETCHED
        if not job:
            job = Job(selection, Progress(selection, status.cuts) if selection.is_current else None)
            self._shelf.add(job)
            self.open_jobs.add(job)
            self._current_jobs += job.progress is not None
        ticket = Ticket(account, request, job, route)
        account.open[ticket] = job.tickets[ticket] = None
        job.high_priority |= request.high_priority
        if job.stage is OPEN and not job.slots:
            self._rota.add(ticket)
        for answer in job.replay:
            self._hand(answer, OPEN, ticket)
        if job.stage is SETTLED:
            self._advance(ticket, SETTLED)

    def turn_down(self, account: Account, request: Request, reason: Reason) -> None:
        account.outcomes[_OUTCOMES[reason]] += 1
        account.refuse(request, reason)

    def cancel(
        self, account: Account, chosen: Callable[[Request], bool], why: Reason | None
    ) -> None:
        for ticket in account.tickets(chosen):
            if why and ticket in account.open:
                self._refuse(why, ticket)
            else:
                self._drop(ticket)

    def hand_out(self, job: Job, answer: Answer, stage: Stage) -> None:
        tickets = tuple(job.tickets)
        self._set_stage(job, stage)
        self._turns.each(tickets, partial(self._hand, answer, stage))

    def end(self, job: Job, reason: Reason | None = None) -> None:
        """Ends a job that will have no more answers."""
        tickets, was_open = tuple(job.tickets), job.stage is OPEN
        self._set_stage(job, DONE)
        self._shelf.remove(job)
        self._turns.each(
            tickets, partial(self._refuse, reason) if reason and was_open else self._drop
        )

    def _serve_from_memory(self, account: Account, request: Request, job: Job) -> None:
        held = job.replay[0]
        if isinstance(held, Held) and account.asker.offer_product(held, request):
            account.outcomes[Outcome.CACHED] += 1
        else:
            self.turn_down(account, request, Reason.NARROWBAND_LOADSHED)

    def _set_stage(self, job: Job, stage: Stage) -> None:
        if job.stage is OPEN and stage is not OPEN:
            self.open_jobs.remove(job)
            self._current_jobs -= job.progress is not None
            self._rota.withdraw(job)
            for slot in job.slots:
                slot.lane.wanted -= 1
        if stage is DONE:
            for slot in job.slots:
                slot.job = None
            job.slots.clear()
            job.tickets.clear()
        job.stage = stage

    def _hand(self, answer: Answer, stage: Stage, ticket: Ticket) -> None:
        account, request = ticket.account, ticket.request
        if not account.holds(ticket):
            return
        if isinstance(answer, Held):
            if not account.asker.offer_product(answer, request):
                self._refuse(Reason.NARROWBAND_LOADSHED, ticket)
                return
            ticket.outcome = ticket.route
        else:
            if answer.is_final and ticket.outcome is Outcome.ABANDONED:
                ticket.outcome = Outcome.REFUSED
            account.asker.respond(evolve(answer, sequence=request.sequence))
        self._advance(ticket, stage)

    def _advance(self, ticket: Ticket, stage: Stage) -> None:
        account = ticket.account
        if stage is DONE:
            account.close(ticket)
        elif stage is SETTLED:
            account.settle(ticket)
            if len(account.settled) > self.limits.open_requests:
                self._drop(next(iter(account.settled)))

    def _refuse(self, reason: Reason, ticket: Ticket) -> None:
        if ticket.account.holds(ticket):
            ticket.outcome = _OUTCOMES[reason]
            self._drop(ticket)
            ticket.account.refuse(ticket.request, reason)

    def _drop(self, ticket: Ticket) -> None:
        job = ticket.job
        ticket.account.close(ticket)
        job.tickets.pop(ticket, None)
        self._rota.remove(ticket)
        # A job that the RPG has already been sent goes on: someone else may want it.
        if not job.tickets and not job.slots and job.stage is OPEN:
            self.end(job)
