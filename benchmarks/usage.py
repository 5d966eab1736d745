"""What another process uses, as Linux reports it."""

import os
import time
from pathlib import Path

_SCHEDULER_CLOCK = 2


def cpu_seconds(pid: int) -> float:
    """User and system time of all threads, to the nanosecond."""
    # This is the ID that clock_getcpuclockid(3) gives. Python does not wrap that call.
    return time.clock_gettime(~pid << 3 | _SCHEDULER_CLOCK)


def resident_bytes(pid: int) -> int:
    pages = Path(f"/proc/{pid}/statm").read_text().split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE")
