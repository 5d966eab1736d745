"""The jobs that a new request may join: those on their way, and those just answered."""

from collections import OrderedDict
from collections.abc import Callable
from math import inf

from ..wire.request import Selection
from .job import Answer, Job
from .store import Held

_MOST_KEPT = 20_000
_LONGEST_REPLAY = 64


def _same_volume(one: Held, other: Held) -> bool:
    return one.product.volume_started_at == other.product.volume_started_at


class Shelf:
    def __init__(self, cache_seconds: float) -> None:
        self.cache_seconds = cache_seconds
        self._jobs: dict[Selection, Job] = {}
        self._first_product_at: OrderedDict[Job, float] = OrderedDict()

    def __len__(self) -> int:
        return len(self._jobs)

    def find(self, selection: Selection, now: float) -> Job | None:
        job = self._jobs.get(selection)
        if job and now - self._first_product_at.get(job, inf) >= self.cache_seconds:
            self.remove(job)
            return None
        return job

    def add(self, job: Job) -> None:
        self._jobs[job.selection] = job

    def remove(self, job: Job) -> None:
        if self._jobs.get(job.selection) is job:
            del self._jobs[job.selection]
            self._first_product_at.pop(job, None)
            job.replay = []

    def record(self, job: Job, answer: Answer, now: float) -> None:
        """Keeps the answer for later askers, as long as the RPG would give them the same."""
        if self._jobs.get(job.selection) is not job:
            return
        if len(job.replay) == _LONGEST_REPLAY:
            self.remove(job)
        elif isinstance(answer, Held):
            self._record_product(job, answer, now)
        elif answer.is_final:
            self.remove(job)
        else:
            job.replay.append(answer)

    def expire(self, now: float) -> None:
        self._drop_oldest_until(lambda since: now - since < self.cache_seconds)

    def evict_until(self, has_room: Callable[[], bool]) -> None:
        self._drop_oldest_until(lambda _: has_room())

    def _record_product(self, job: Job, held: Held, now: float) -> None:
        spans_cuts = job.progress is not None and job.progress.spans_cuts
        first = next((each for each in job.replay if isinstance(each, Held)), None)
        if not self.cache_seconds or (first and not (spans_cuts and _same_volume(first, held))):
            self.remove(job)
            return
        # With one cut, a notice that the product is yet to come is out of date now.
        job.replay = [*job.replay, held] if spans_cuts else [held]
        self._first_product_at.setdefault(job, now)
        if len(self._first_product_at) > _MOST_KEPT:
            self.remove(next(iter(self._first_product_at)))

    def _drop_oldest_until(self, is_enough: Callable[[float], bool]) -> None:
        while self._first_product_at:
            job, since = next(iter(self._first_product_at.items()))
            if is_enough(since):
                return
            self.remove(job)
