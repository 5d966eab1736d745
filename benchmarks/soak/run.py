"""One soak, from the simulator's start to the last answer."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from attrs import frozen
from twisted.internet import reactor
from twisted.internet.endpoints import TCP4ClientEndpoint, connectProtocol

from concentrator.simulator import Counters, Options, Rpg
from concentrator.simulator.options import LOOPBACK, USER_PASSWORD
from tests.background import in_reactor

from ..service import RunFailed, new_site, serving
from ..usage import resident_bytes
from .caller import Caller
from .holdings import VOLUME_SECONDS, Holdings
from .ledger import PATIENCE_SECONDS, Ledger
from .mix import Mix
from .tap import Tap
from .trouble import OUTAGE_SECONDS, Trouble

FIRST_USER = 1000
_SLOW_LINE_SPEEDS = (12_000_000, 6_000_000, 1_536_000)
_STEP_SECONDS = 0.1
_REPORT_SECONDS = 10
_RPG_KEYS = {"cache_seconds": 1, "outage_seconds": OUTAGE_SECONDS, "volume_seconds": 15}


@frozen
class Outcome:
    ledger: Ledger
    trouble: Trouble
    tap: Tap
    rpg: Counters
    calls_cut_off: int
    seconds: float
    early_bytes: int
    final_bytes: int


def soak(requests: int, caller_count: int, seed: int) -> Outcome:
    holdings, tap = Holdings(), Tap()
    ledger = Ledger(holdings)
    shares = {
        FIRST_USER + index: len(range(index, requests, caller_count))
        for index in range(caller_count)
    }
    callers = [
        Caller(user, share, Mix(f"{seed} {user}", holdings), ledger)
        for user, share in shares.items()
    ]
    with (
        _tapped_rpg(tap, holdings) as rpg,
        new_site([line.port for line in rpg.lines], caller_count) as rig,
    ):
        rig.tables["rpg"].update(_RPG_KEYS)
        rig.tables.update({f"user.{user}": {"password": USER_PASSWORD} for user in shares})
        trouble = Trouble(rpg, tap, ledger, str(seed))

        def step() -> None:
            trouble.step(ledger.closed / requests, time.time())
            ledger.give_up_overdue(time.time())
            for caller in callers:
                caller.ask()

        with serving(rig) as pid:
            started_at, early_bytes = time.monotonic(), 0
            for caller in callers:
                in_reactor(connectProtocol, TCP4ClientEndpoint(reactor, LOOPBACK, rig.port), caller)
            for _ in _steps_until_closed(ledger, requests, pid):
                if any(caller.is_cut_off for caller in callers):
                    break
                in_reactor(step)
                if not early_bytes and ledger.closed >= requests / 10:
                    early_bytes = resident_bytes(pid)
            # A doubled answer to a repeated request would come with a later volume.
            time.sleep(2 * VOLUME_SECONDS)
            final_bytes = resident_bytes(pid)
            return Outcome(
                ledger,
                trouble,
                tap,
                rpg.counters,
                sum(caller.is_cut_off for caller in callers),
                time.monotonic() - started_at,
                early_bytes or final_bytes,
                final_bytes,
            )


@contextmanager
def _tapped_rpg(tap: Tap, holdings: Holdings) -> Iterator[Rpg]:
    rpg = in_reactor(Rpg, tap, holdings, Options(volume_seconds=VOLUME_SECONDS))
    try:
        for speed in (0, *_SLOW_LINE_SPEEDS):
            in_reactor(rpg.add_line).bits_per_second = speed
        # Dated requests need a volume to name from the start.
        in_reactor(rpg.product, *Holdings.offers[0])
        yield rpg
    finally:
        in_reactor(rpg.stop)


def _steps_until_closed(ledger: Ledger, requests: int, pid: int) -> Iterator[None]:
    closed = 0
    moved_at = reported_at = time.monotonic()
    while ledger.closed < requests:
        yield
        time.sleep(_STEP_SECONDS)
        now = time.monotonic()
        if ledger.closed > closed:
            closed, moved_at = ledger.closed, now
        elif now - moved_at > 2 * PATIENCE_SECONDS:
            raise RunFailed(f"the callers stopped asking after {ledger.asked:,} requests")
        if now - reported_at >= _REPORT_SECONDS:
            reported_at = now
            state = f"{ledger.faults.total()} faults, {resident_bytes(pid) / 1e6:.1f} MB"
            print(f"{closed:,} of {requests:,}: {state}", file=sys.stderr)
