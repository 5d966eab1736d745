"""The real reactor in a thread of its own, so that a blocking test can drive a simulator."""

import threading
from contextlib import contextmanager
from functools import cache

from twisted.internet import reactor
from twisted.internet.threads import blockingCallFromThread

from concentrator.simulator import Options, Rpg, Synthetic


@cache
def _start():
    threading.Thread(target=reactor.run, args=(False,), name="reactor", daemon=True).start()


def in_reactor(function, *arguments, **keywords):
    """Calls the function in the reactor's thread, and waits for any Deferred that it returns."""
    _start()
    return blockingCallFromThread(reactor, function, *arguments, **keywords)


@contextmanager
def running_rpg(source=None, lines=1, **options):
    """A simulated RPG with Class 2 lines on free ports. Volumes start only when asked for."""
    settings = Options(**{"volume_seconds": 0, **options})
    rpg = in_reactor(Rpg, reactor, source or Synthetic(), settings)
    try:
        for _ in range(lines):
            in_reactor(rpg.add_line)
        yield rpg
    finally:
        in_reactor(rpg.stop)


@contextmanager
def plugged_in(equipment, folder, **options):
    """The paths of the two ends of a Cable or a ModemPair."""
    ends = folder / "near", folder / "far"
    pair = in_reactor(equipment, reactor, *ends, **options)
    try:
        yield ends
    finally:
        in_reactor(pair.close)
