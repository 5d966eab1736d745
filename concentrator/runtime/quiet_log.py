"""A log for events that outsiders can cause at will."""

from twisted.logger import Logger, LogLevel

from .clock import Clock

_SPAN_SECONDS = 60


class QuietLog:
    """Writes at most `lines` lines a minute, and then says how many it left out."""

    def __init__(self, clock: Clock, log: Logger, level: LogLevel, lines: int = 20) -> None:
        self._clock = clock
        self._log = log
        self._level = level
        self._lines = lines
        self._count = 0

    def write(self, format: str, level: LogLevel | None = None, **fields: object) -> None:
        if not self._count:
            self._clock.callLater(_SPAN_SECONDS, self._end_span)
        self._count += 1
        if self._count <= self._lines:
            self._log.emit(level or self._level, format, **fields)

    def _end_span(self) -> None:
        left_out, self._count = self._count - self._lines, 0
        if left_out > 0:
            self._log.emit(self._level, "{count} more such lines were left out", count=left_out)
