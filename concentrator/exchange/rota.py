"""The order in which waiting jobs are sent: one from each caller in turn."""

from collections import OrderedDict

from .account import Account, Ticket
from .job import Job

_Queue = dict[Ticket, None]


class Rota:
    """A job waits under every ticket for it, and goes with the first whose turn comes."""

    def __init__(self) -> None:
        self._turns: OrderedDict[Account, tuple[_Queue, _Queue]] = OrderedDict()
        self.jobs: set[Job] = set()

    def add(self, ticket: Ticket) -> None:
        queues = self._turns.get(ticket.account)
        if queues is None:
            queues = self._turns[ticket.account] = ({}, {})
        is_urgent = ticket.request.high_priority or ticket.job.sendings
        queues[not is_urgent][ticket] = None
        self.jobs.add(ticket.job)

    def remove(self, ticket: Ticket) -> None:
        if queues := self._turns.get(ticket.account):
            urgent, normal = queues
            urgent.pop(ticket, None)
            normal.pop(ticket, None)
            if not urgent and not normal:
                del self._turns[ticket.account]

    def withdraw(self, job: Job) -> None:
        if job in self.jobs:
            self.jobs.remove(job)
            for ticket in job.tickets:
                self.remove(ticket)

    def take(self) -> Job:
        account = next(iter(self._turns))
        self._turns.move_to_end(account)
        urgent, normal = self._turns[account]
        job = next(iter(urgent or normal)).job
        self.withdraw(job)
        return job
