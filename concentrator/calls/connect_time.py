"""A call's connect-time clock (section 3.1.4)."""

import math
from collections.abc import Callable

from ..runtime.clock import Alarm, Clock
from .rules import least_limit


class ConnectTime:
    """All limits are in minutes from the sign-on, and 0 stands for none."""

    __slots__ = ("_alarm", "_clock", "_expired", "_usual", "minutes", "started_at")

    def __init__(self, clock: Clock, usual: float, expired: Callable[[], None]) -> None:
        self._clock = clock
        self._alarm = Alarm(clock)
        self._expired: Callable[[], None] | None = expired
        self._usual = usual
        self.started_at = clock.seconds()
        self._set(usual)

    @property
    def announced(self) -> int:
        return math.ceil(round(self.minutes, 9))

    @property
    def seconds_used(self) -> float:
        return self._clock.seconds() - self.started_at

    @property
    def seconds_left(self) -> float | None:
        return max(self.minutes * 60 - self.seconds_used, 0) if self.minutes else None

    def extend(self, minutes: int, ceiling: float) -> None:
        """By 0 minutes: as far as the ceiling. A ceiling lowered since takes no time away."""
        if self.minutes:
            limit = least_limit(minutes and self.minutes + minutes, ceiling)
            self._set(limit and max(limit, self.minutes))

    def revert(self) -> None:
        self._set(self._usual)

    def stop(self) -> None:
        self._alarm.clear()
        self._expired = None

    def _set(self, minutes: float) -> None:
        self.minutes = minutes
        if (left := self.seconds_left) is None or not self._expired:
            self._alarm.clear()
        else:
            self._alarm.set(left, self._expired)
