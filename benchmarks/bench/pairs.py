"""The same work through the service and through a peer, turn about."""

import time
from typing import NamedTuple

from attrs import frozen

from concentrator.wire.framing import Framing

from ..usage import cpu_seconds
from . import workload
from .caller import Errand
from .crowd import Crowd
from .result import Result, Spread

_WARM_UP_SHARE = 4


@frozen
class Side:
    pid: int
    crowd: Crowd


class Cost(NamedTuple):
    """For one product."""

    cpu_seconds: float
    seconds: float


class Pair(NamedTuple):
    service: Cost
    peer: Cost


def alternate(
    service: Side, peer: Side, framing: Framing, products_each: int, count: int
) -> list[Pair]:
    """Warms both up first. Which goes first changes from pair to pair."""
    errands = [Errand.for_offer(offer, framing) for offer in workload.products()]
    for side in service, peer:
        _carry(side, errands, products_each // _WARM_UP_SHARE)
    pairs = []
    for index in range(count):
        order = (peer, service) if index % 2 else (service, peer)
        costs = {side: _carry(side, errands, products_each) for side in order}
        pairs.append(Pair(costs[service], costs[peer]))
    return pairs


def compare_cpu(pairs: list[Pair], peer: str, most: float) -> list[Result]:
    ours = Spread.of(pair.service.cpu_seconds * 1e6 for pair in pairs)
    theirs = Spread.of(pair.peer.cpu_seconds * 1e6 for pair in pairs)
    ratio = Spread.of(pair.service.cpu_seconds / pair.peer.cpu_seconds for pair in pairs)
    return [
        Result("CPU per product, µs", f"{ours:.1f}"),
        Result(f"the same for {peer}", f"{theirs:.1f}"),
        Result("CPU ratio", f"{ratio:.2f}", f"at most {most:.1f}", ratio.median <= most),
    ]


def compare_rate(pairs: list[Pair], peer: str, least: float) -> list[Result]:
    ours = Spread.of(1 / pair.service.seconds for pair in pairs)
    theirs = Spread.of(1 / pair.peer.seconds for pair in pairs)
    ratio = Spread.of(pair.peer.seconds / pair.service.seconds for pair in pairs)
    return [
        Result("products per second", f"{ours:,.0f}"),
        Result(f"the same for {peer}", f"{theirs:,.0f}"),
        Result("rate ratio", f"{ratio:.2f}", f"at least {least:.1f}", ratio.median >= least),
    ]


def _carry(side: Side, errands: list[Errand], products_each: int) -> Cost:
    callers = side.crowd.callers
    # Each starts at a different product, so that large and small ones are always mixed.
    plans = [
        [errands[(first + step) % len(errands)] for step in range(products_each)]
        for first in range(len(callers))
    ]
    cpu_before, started_at = cpu_seconds(side.pid), time.perf_counter()
    for caller, plan in zip(callers, plans, strict=True):
        caller.begin(plan)
    side.crowd.settle(callers)
    seconds, cpu = time.perf_counter() - started_at, cpu_seconds(side.pid) - cpu_before
    products = products_each * len(callers)
    return Cost(cpu / products, seconds / products)
