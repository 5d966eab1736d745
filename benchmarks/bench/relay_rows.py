"""The rows that set the service beside a peer."""

import os
import select
import tty
from contextlib import ExitStack

from concentrator.simulator.options import PORT_PASSWORD
from concentrator.wire.framing import Framing
from tests.rig import free_port

from ..service import RunFailed, new_site, serving
from . import origin, peers, workload
from .crowd import Crowd
from .helper import helper
from .pairs import Side, alternate, compare_cpu, compare_rate
from .result import Result
from .rpg import RemoteRpg, remote_rpg

TCP_CALLERS = 100
SERIAL_LINES = 64
_WHOLE_RUN_SECONDS = 86_400
_OPENING_SECONDS = 20


def from_memory(count: int) -> list[Result]:
    with ExitStack() as stack:
        enter, port = stack.enter_context, free_port()
        peer_pid = enter(peers.haproxy(port, enter(helper(origin.listen)).receive()))
        rpg = enter(remote_rpg())
        rig = enter(new_site([rpg.service_line], TCP_CALLERS))
        rig.tables["rpg"]["cache_seconds"] = _WHOLE_RUN_SECONDS
        service, peer = Side(enter(serving(rig)), enter(Crowd())), Side(peer_pid, enter(Crowd()))
        service.crowd.dial(rig.port, TCP_CALLERS)
        peer.crowd.dial(port, TCP_CALLERS)
        pairs = alternate(service, peer, Framing.TCM, 400, count)
        _check_fetched_once(rpg)
    return compare_cpu(pairs, "HAProxy", 1.0)


def from_rpg(count: int) -> list[Result]:
    with ExitStack() as stack:
        enter, port = stack.enter_context, free_port()
        rpg = enter(remote_rpg())
        peer_pid = enter(peers.haproxy(port, rpg.peer_line))
        rig = enter(new_site([rpg.service_line], 1))
        rig.tables["rpg"]["cache_seconds"] = 0
        service, peer = Side(enter(serving(rig)), enter(Crowd())), Side(peer_pid, enter(Crowd()))
        service.crowd.dial(rig.port, 1)
        peer.crowd.dial(port, 1)
        pairs = alternate(service, peer, Framing.TCM, 4000, count)
        if rig.metric("served_without_rpg_ratio"):
            raise RunFailed("some products did not come from the RPG")
    return [*compare_cpu(pairs, "HAProxy", 1.5), *compare_rate(pairs, "HAProxy", 1.0)]


def over_serial(count: int) -> list[Result]:
    with ExitStack() as stack:
        enter = stack.enter_context
        ours, theirs = _terminals(stack), _terminals(stack)
        devices = {free_port(): path for path in theirs.values()}
        peer_pid = enter(peers.ser2net(devices))
        enter(helper(origin.dial, list(devices))).receive()
        for terminal in theirs:
            _await_origin(terminal)
        rpg = enter(remote_rpg())
        rig = enter(new_site([rpg.service_line], 1))
        rig.tables["rpg"]["cache_seconds"] = _WHOLE_RUN_SECONDS
        for number, path in enumerate(ours.values()):
            rig.add_device(f"serial{number}", path, password=PORT_PASSWORD, baud=peers.BAUD)
        service, peer = Side(enter(serving(rig)), enter(Crowd())), Side(peer_pid, enter(Crowd()))
        service.crowd.attach(ours)
        peer.crowd.attach(theirs)
        pairs = alternate(service, peer, Framing.RAW, 172, count)
        _check_fetched_once(rpg)
    return compare_cpu(pairs, "ser2net", 0.6)


def _check_fetched_once(rpg: RemoteRpg) -> None:
    if rpg.requests != len(workload.products()):
        raise RunFailed(f"{len(workload.products())} products took {rpg.requests} RPG requests")


def _terminals(stack: ExitStack) -> dict[int, str]:
    """The callers' ends, each with the path of the other end."""
    paths = {}
    for _ in range(SERIAL_LINES):
        near, far = os.openpty()
        stack.callback(os.close, near)
        stack.callback(os.close, far)
        tty.setraw(far)
        paths[near] = os.ttyname(far)
    return paths


def _await_origin(terminal: int) -> None:
    """ser2net opens a device when the origin connects, and discards what was sent before."""
    poller = select.poll()
    poller.register(terminal, select.POLLIN)
    if not poller.poll(_OPENING_SECONDS * 1000) or os.read(terminal, 1) != origin.READY:
        raise RunFailed("ser2net did not open a pseudo-terminal")
