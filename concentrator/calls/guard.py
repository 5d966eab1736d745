"""Makes guessing slow, by address and never by user, so that no one can be locked out."""

from collections import OrderedDict
from functools import partial
from typing import Protocol

from twisted.logger import Logger, LogLevel

from ..adaptation.model import Limits
from ..runtime.clock import Alarm, Clock
from ..runtime.quiet_log import QuietLog

_log = Logger()


class Candidate(Protocol):
    def judge(self) -> None: ...

    def displaced(self) -> None:
        """A newer try from the same address has taken its place in the queue."""


class _Record:
    __slots__ = ("alarm", "failed_at", "failures", "judged_at", "turn_holder", "waiter")

    def __init__(self, clock: Clock) -> None:
        self.failures = 0
        self.failed_at = self.judged_at = 0.0
        self.alarm = Alarm(clock)
        self.waiter: Candidate | None = None
        self.turn_holder: Candidate | None = None


class Guard:
    """A slowed address has one try waiting, its newest. A success forgives nothing: anyone
    with an account could otherwise guess at the others without end.
    """

    def __init__(self, clock: Clock, limits: Limits) -> None:
        self._clock = clock
        self._records: OrderedDict[str, _Record] = OrderedDict()
        # A candidate may outlast its record's place in the table.
        self._record_of: dict[Candidate, _Record] = {}
        self._log = QuietLog(clock, _log, LogLevel.warn)
        self.limits = limits

    @property
    def slowed_addresses(self) -> int:
        self._forget_quiet()
        return sum(each.failures >= self.limits.failed_tries for each in self._records.values())

    def submit(self, origin: str, candidate: Candidate) -> None:
        self._forget_quiet()
        record = self._records.get(origin)
        if not record or record.failures < self.limits.failed_tries:
            candidate.judge()
        elif record.turn_holder is candidate:
            # A login and the sign-on that follows it are one try.
            record.turn_holder, record.judged_at = None, self._clock.seconds()
            candidate.judge()
        else:
            self.withdraw(candidate)
            self._record_of[candidate] = record
            displaced, record.waiter = record.waiter, candidate
            if displaced:
                displaced.displaced()
            self._serve(record)

    def withdraw(self, candidate: Candidate) -> None:
        """Every candidate must do so in the end, judged or not."""
        if record := self._record_of.pop(candidate, None):
            if record.waiter is candidate:
                record.waiter = None
                record.alarm.clear()
            if record.turn_holder is candidate:
                record.turn_holder = None

    def note_failure(self, origin: str) -> None:
        record = self._records.pop(origin, None) or _Record(self._clock)
        self._records[origin] = record
        record.failures += 1
        record.failed_at = record.judged_at = self._clock.seconds()
        if record.failures == self.limits.failed_tries:
            self._log.write(
                "{origin} has failed {count} tries: it now gets one every {seconds:g} s",
                origin=origin,
                count=record.failures,
                seconds=self.limits.retry_seconds,
            )
        while len(self._records) > self.limits.tracked_addresses:
            self._records.popitem(last=False)

    def _serve(self, record: _Record) -> None:
        now, candidate = self._clock.seconds(), record.waiter
        turn_at = record.judged_at + self.limits.retry_seconds
        if candidate and now < turn_at:
            record.alarm.set(turn_at - now, partial(self._serve, record))
        elif candidate:
            record.alarm.clear()
            record.waiter, record.turn_holder, record.judged_at = None, candidate, now
            candidate.judge()

    def _forget_quiet(self) -> None:
        quiet_since = self._clock.seconds() - self.limits.forget_seconds
        while self._records and next(iter(self._records.values())).failed_at <= quiet_since:
            self._records.popitem(last=False)
