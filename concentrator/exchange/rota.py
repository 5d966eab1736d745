"""The order in which waiting jobs are sent: one from each caller in turn."""

from collections import OrderedDict

from .account import Account, Ticket
from .job import Job

_Queue = dict[Ticket, None]
_FEW_REQUESTS = 2


class Rota:
    """A job waits under every ticket for it, and goes with the first whose turn comes."""

    def __init__(self) -> None:
        self._turns: OrderedDict[Account, tuple[_Queue, _Queue]] = OrderedDict()
        self.jobs: set[Job] = set()
        self.modest: dict[Account, None] = {}
        """Those of the waiting callers that ask for little."""

    def add(self, ticket: Ticket, is_owed: bool = False) -> None:
        """What is owed has had its turn once, and goes ahead of its caller's other requests."""
        account = ticket.account
        queues = self._turns.get(account)
        if queues is None:
            queues = self._turns[account] = ({}, {})
        queues[not (is_owed or ticket.request.high_priority)][ticket] = None
        self.jobs.add(ticket.job)
        if len(account.open) <= _FEW_REQUESTS:
            self.modest[account] = None
        else:
            self.modest.pop(account, None)

    def remove(self, ticket: Ticket) -> None:
        if queues := self._turns.get(ticket.account):
            urgent, normal = queues
            urgent.pop(ticket, None)
            normal.pop(ticket, None)
            if not urgent and not normal:
                del self._turns[ticket.account]
                self.modest.pop(ticket.account, None)

    def withdraw(self, job: Job) -> None:
        if job in self.jobs:
            self.jobs.remove(job)
            for ticket in job.tickets:
                self.remove(ticket)

    def put_last(self, job: Job) -> None:
        """Sends its callers to the end of the line."""
        for ticket in job.tickets:
            if ticket.account in self._turns:
                self._turns.move_to_end(ticket.account)

    def take(self, modest_only: bool) -> Job:
        account = next(iter(self.modest if modest_only else self._turns))
        self._turns.move_to_end(account)
        urgent, normal = self._turns[account]
        job = next(iter(urgent or normal)).job
        self.withdraw(job)
        return job
