"""The `concentrator` command of twistd and twist."""

import gc
import signal
import time
from pathlib import Path
from typing import Any, ClassVar

from twisted.python import usage

from .adaptation.problems import AdaptationError
from .ports.listeners import ListenError
from .runtime.clock import Reactor
from .service import Concentrator

_MOST_STOPPING_SECONDS = 9.8
_OBJECTS_PER_COLLECTION = 5000


class Options(usage.Options):
    synopsis = "--config FILE"
    longdesc = "Offers many NEXRAD Class 2 dial-in ports over a few lines to the RPG."
    optParameters: ClassVar[list[list[Any]]] = [["config", "c", None, "The adaptation file."]]

    def postOptions(self) -> None:
        if not self["config"]:
            raise usage.UsageError("--config FILE is required")


def makeService(options: Options) -> Concentrator:
    # Imported late, so that twistd's --reactor can choose it.
    from twisted.internet import reactor as installed

    reactor: Reactor = installed
    # Twisted's timers follow the wall clock, and a step in it would end or prolong every call.
    reactor.seconds = time.monotonic
    try:
        service = Concentrator(reactor, Path(options["config"]))
    except (AdaptationError, ListenError) as error:
        raise SystemExit(f"{error}\nconcentrator: not started") from None
    signal.signal(signal.SIGHUP, lambda *_: reactor.callFromThread(service.reload_soon))
    # twistd takes this to rotate a log file, but only from a Python that has no handler for it.
    # Logging to standard output, it would die of it.
    reactor.callWhenRunning(_survive, signal.SIGUSR1)
    reactor.addSystemEventTrigger("before", "shutdown", _stop_in_time)
    # What is loaded by now lives for good, so the collector need never look at it again.
    gc.freeze()
    # A full collection stops everything, for longer with each call. This makes them rare.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    return service


def _stop_in_time() -> None:
    # Twisted takes a second request to stop for a fault.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    # It also waits for any name look-up, however long that hangs. SIGALRM ends the process.
    signal.setitimer(signal.ITIMER_REAL, _MOST_STOPPING_SECONDS)


def _survive(number: signal.Signals) -> None:
    if signal.getsignal(number) == signal.SIG_DFL:
        signal.signal(number, signal.SIG_IGN)
