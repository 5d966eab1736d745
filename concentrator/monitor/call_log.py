"""One line of JSON for each ended call and each refused sign-on."""

import json
import os
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from twisted.logger import Logger
from twisted.python.failure import Failure

from ..calls.records import CallRecord
from ..runtime.clock import Alarm, Reactor
from ..runtime.threads import in_thread

FORMAT = 1
MOST_WAITING = 50_000
_MOST_AT_ONCE = 2000
_GATHER_SECONDS = 0.02
_RETRY_SECONDS = 2
_MODE = 0o640
_log = Logger()


def timestamp(moment: float) -> str:
    text = datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def _line(record: CallRecord) -> str:
    fields = {
        "format": FORMAT,
        "call": record.call,
        "port": record.port,
        "user": record.user,
        "peer": record.peer,
        "started": timestamp(record.started_at),
        "ended": timestamp(record.started_at + record.seconds),
        "seconds": round(record.seconds, 3),
        "products": record.products,
        "bytes": record.bytes,
        "reason": record.reason,
    }
    return json.dumps(fields) + "\n"


def _ends_in_mid_line(path: Path, size: int) -> bool:
    with suppress(OSError), path.open("rb") as file:
        file.seek(size - 1)
        return file.read(1) not in (b"\n", b"")
    return False


def _append(path: Path, records: Sequence[CallRecord]) -> None:
    """All of them or none. The file is opened each time, so rotation needs no signal."""
    data = "".join(map(_line, records)).encode()
    descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, _MODE)
    with os.fdopen(descriptor, "ab", buffering=0) as file:
        size = os.fstat(descriptor).st_size
        if size and _ends_in_mid_line(path, size):
            data = b"\n" + data
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            with suppress(OSError):
                file.truncate(size)
            raise


class CallLog:
    """While the disk refuses them, records wait in memory."""

    def __init__(self, reactor: Reactor) -> None:
        self._reactor = reactor
        self._alarm = Alarm(reactor)
        self._waiting: deque[CallRecord] = deque()
        self._is_writing = False
        self.path: Path | None = None
        self.is_failing = False
        self.lost = 0

    @property
    def is_settled(self) -> bool:
        """Whether all is written that can be."""
        return not self._is_writing and (self.is_failing or not self._waiting)

    def add(self, record: CallRecord) -> None:
        if not self.path:
            return
        if len(self._waiting) >= MOST_WAITING:
            self.lost += 1
            return
        self._waiting.append(record)
        if not self._is_writing and not self._alarm.is_set:
            self._alarm.set(_GATHER_SECONDS, self.write_now)

    def write_now(self) -> None:
        self._alarm.clear()
        if not self.path:
            self._waiting.clear()
        if self.path and self._waiting and not self._is_writing:
            self._is_writing = True
            batch = [self._waiting.popleft() for _ in range(min(len(self._waiting), _MOST_AT_ONCE))]
            writing = in_thread(self._reactor, partial(_append, self.path, batch))
            writing.addCallbacks(self._written, self._not_written, errbackArgs=(batch,))

    def stop(self) -> None:
        self._alarm.clear()
        if self._waiting:
            _log.error("Records never written to the call log: {count}", count=len(self._waiting))

    def _written(self, _: None) -> None:
        if self.is_failing:
            _log.info("The call log can be written again")
        self._is_writing = self.is_failing = False
        self.write_now()

    def _not_written(self, failure: Failure, batch: list[CallRecord]) -> None:
        if not self.is_failing:
            _log.error(
                "Cannot write the call log, so its records wait in memory: {cause}",
                cause=failure.getErrorMessage(),
            )
        self._is_writing, self.is_failing = False, True
        self._waiting.extendleft(reversed(batch))
        self._alarm.set(_RETRY_SECONDS, self.write_now)
