"""How late the reactor runs its timers, which is how long anything holds it."""

from ..runtime.clock import Alarm, Clock
from ..runtime.histogram import Histogram

_INTERVAL_SECONDS = 0.1
_LAG_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class LagMeter:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._alarm = Alarm(clock)
        self._due_at = 0.0
        self.seconds = Histogram(_LAG_SECONDS)

    def start(self) -> None:
        self._due_at = self._clock.seconds() + _INTERVAL_SECONDS
        self._alarm.set(_INTERVAL_SECONDS, self._measure)

    def stop(self) -> None:
        self._alarm.clear()

    def _measure(self) -> None:
        self.seconds.observe(max(self._clock.seconds() - self._due_at, 0))
        self.start()
