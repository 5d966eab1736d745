"""The rows that set the service with many calls beside itself with a tenth as many."""

import resource
import time
from typing import NamedTuple

from concentrator.simulator import Rpg
from concentrator.wire.framing import Framing
from concentrator.wire.request import When
from tests.rig import Rig

from ..service import RunFailed, new_site, serving
from ..usage import cpu_seconds, resident_bytes
from . import workload
from .caller import Errand
from .crowd import Crowd
from .helper import Helper, helper
from .pinger import ping
from .result import Result, Spread
from .rpg import RemoteRpg, remote_rpg

FEW, MANY = 1_000, 10_000
_TIMED_SIGN_ONS = 500
_SPARE_DESCRIPTORS = 200
_MOST_KILOBYTES = 8
_MOST_SIGN_ON_RATIO = 2
_MOST_TIME_RATIO = 1.5 * MANY / FEW


class _Filling(NamedTuple):
    bytes_per_call: float
    sign_on_seconds: dict[int, float]


class _FanOut(NamedTuple):
    rpg_requests: int
    seconds: float
    cpu_seconds: float
    stall_seconds: float
    asking_stall_seconds: float


def hold_calls(count: int) -> list[Result]:
    _raise_descriptor_limit()
    with remote_rpg() as rpg:
        rounds = [_fill(rpg) for _ in range(count)]
    size = Spread.of(each.bytes_per_call / 1000 for each in rounds)
    costs = {n: Spread.of(each.sign_on_seconds[n] * 1e6 for each in rounds) for n in (FEW, MANY)}
    ratio = Spread.of(each.sign_on_seconds[MANY] / each.sign_on_seconds[FEW] for each in rounds)
    is_small, is_flat = size.median <= _MOST_KILOBYTES, ratio.median < _MOST_SIGN_ON_RATIO
    return [
        Result("resident KB per call", f"{size:.2f}", f"at most {_MOST_KILOBYTES}", is_small),
        *(Result(f"CPU per sign-on at {n:,}, µs", f"{cost:.0f}") for n, cost in costs.items()),
        Result("CPU ratio", f"{ratio:.2f}", f"under {_MOST_SIGN_ON_RATIO}", is_flat),
    ]


def fan_out(count: int) -> list[Result]:
    _raise_descriptor_limit()
    with remote_rpg() as rpg:
        rounds = [_fan_out_to_each_size(rpg) for _ in range(count)]
    results = []
    for size in FEW, MANY:
        runs = [each[size] for each in rounds]
        requests = Spread.of(run.rpg_requests for run in runs)
        is_one = requests.least == requests.most == 1
        timings = {
            "time": Spread.of(run.seconds * 1000 for run in runs),
            "CPU": Spread.of(run.cpu_seconds * 1000 for run in runs),
            "worst reactor stall": Spread.of(run.stall_seconds * 1000 for run in runs),
            "stall while all ask": Spread.of(run.asking_stall_seconds * 1000 for run in runs),
        }
        results.append(Result(f"RPG requests for {size:,}", f"{requests:.0f}", "1", is_one))
        results += [Result(f"{what} for {size:,}, ms", f"{ms:.1f}") for what, ms in timings.items()]
    ratio = Spread.of(each[MANY].seconds / each[FEW].seconds for each in rounds)
    target = f"in proportion: at most {_MOST_TIME_RATIO:g}"
    return [
        *results,
        Result("time ratio", f"{ratio:.1f}", target, ratio.median <= _MOST_TIME_RATIO),
    ]


def _fill(rpg: RemoteRpg) -> _Filling:
    """Each round has a new service: an old one would reuse the memory of its last calls."""
    with new_site([rpg.service_line], MANY) as rig, serving(rig) as pid, Crowd() as crowd:
        empty, costs = resident_bytes(pid), {}
        for size in FEW, MANY:
            crowd.dial(rig.port, size - _TIMED_SIGN_ONS - len(crowd.callers))
            cpu_before = cpu_seconds(pid)
            crowd.dial(rig.port, _TIMED_SIGN_ONS)
            costs[size] = (cpu_seconds(pid) - cpu_before) / _TIMED_SIGN_ONS
        _check_calls(rig, MANY)
        return _Filling((resident_bytes(pid) - empty) / MANY, costs)


def _fan_out_to_each_size(rpg: RemoteRpg) -> dict[int, _FanOut]:
    with new_site([rpg.service_line], MANY + 1) as rig:
        rig.tables["rpg"]["cache_seconds"] = 0
        with serving(rig) as pid, helper(ping, rig.port) as pinger, Crowd() as crowd:
            runs = {}
            for size in FEW, MANY:
                crowd.dial(rig.port, size - len(crowd.callers))
                runs[size] = _fan_out(rpg, pid, crowd, pinger)
            return runs


def _fan_out(rpg: RemoteRpg, pid: int, crowd: Crowd, pinger: Helper) -> _FanOut:
    """Between volumes, a current request waits. The clock runs from the next volume's start."""
    errand = Errand.for_offer(workload.typical_offer(), Framing.TCM, When.CURRENT)
    callers, requests_before = crowd.callers, rpg.requests
    rpg.do(Rpg.finish_volume)
    pinger.ask()
    for caller in callers:
        caller.begin([errand])
    crowd.settle(callers)
    for caller in callers:
        caller.expect_next_volume()
    # Two round trips: the last acknowledgements are read before the second ends.
    asking_stall = max(pinger.ask(), pinger.ask())
    cpu_before, started_at = cpu_seconds(pid), time.perf_counter()
    rpg.do(Rpg.start_volume)
    crowd.settle(callers)
    seconds, stall = time.perf_counter() - started_at, pinger.ask()
    cpu = cpu_seconds(pid) - cpu_before
    return _FanOut(rpg.requests - requests_before, seconds, cpu, stall, asking_stall)


def _check_calls(rig: Rig, count: int) -> None:
    if (held := rig.metric("port_active_calls")) != count:
        raise RunFailed(f"the service holds {held} calls of {count}")


def _raise_descriptor_limit() -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if hard < MANY + _SPARE_DESCRIPTORS:
        raise RunFailed(f"{MANY:,} calls do not fit the hard limit of {hard:,} descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
