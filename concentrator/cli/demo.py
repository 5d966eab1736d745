"""Runs a simulated RPG, the service and some callers, on loopback and pseudo-terminals."""

import argparse
import shlex
import signal
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from twisted.internet.defer import Deferred
from twisted.logger import LogEvent, LogLevel, formatEvent, globalLogBeginner

from ..adaptation.problems import AdaptationError, printable
from ..client import CallError
from ..ports.listeners import ListenError
from ..runtime.clock import Reactor
from ..runtime.threads import in_thread
from .demo_calls import make_sample_calls, say
from .demo_site import CALLER, DemoSite
from .failure import Failure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--once",
        action="store_true",
        help="exit after the sample calls, with status 0 only if their products arrived whole",
    )


def run(arguments: argparse.Namespace) -> int:
    # Importing the reactor installs it, which `--help` has no need of.
    from twisted.internet import reactor as installed

    reactor: Reactor = installed
    trouble = "the demo was interrupted"

    async def demonstrate(site: DemoSite) -> None:
        nonlocal trouble
        try:
            site.start()
            observers: list[Any] = [_show]
            globalLogBeginner.beginLoggingTo(
                observers, discardBuffer=True, redirectStandardIO=False
            )
            await in_thread(reactor, partial(make_sample_calls, site))
            trouble = ""
            say(f"\nEvery product arrived whole.\nStatus page: {site.page_address}")
            if not arguments.once:
                say(_next_steps(site))
        except CallError as error:
            trouble = f"a sample call failed: {error}"
        finally:
            if (trouble or arguments.once) and site.service.running:
                reactor.stop()

    with tempfile.TemporaryDirectory(prefix="demo-") as folder:
        try:
            site = DemoSite(reactor, Path(folder))
        except (AdaptationError, ListenError, OSError) as error:
            raise Failure(f"cannot set the demo up: {error}") from None
        signal.signal(signal.SIGHUP, lambda *_: reactor.callFromThread(reactor.stop))
        reactor.addSystemEventTrigger("before", "shutdown", site.stop)
        reactor.callWhenRunning(lambda: Deferred.fromCoroutine(demonstrate(site)))
        reactor.run()
    if trouble:
        raise Failure(trouble)
    return 0


def _show(event: LogEvent) -> None:
    is_ours = (
        event.get("log_namespace", "").startswith("concentrator.") and "log_legacy" not in event
    )
    if failure := event.get("log_failure"):
        say(failure.getTraceback())
    elif (is_ours and "log_text" not in event) or event["log_level"] is LogLevel.critical:
        say(f"    log: {printable(formatEvent(event))}")


def _next_steps(site: DemoSite) -> str:
    program = shlex.quote(sys.argv[0])
    return f"""
The demo stays up until Ctrl-C. In another terminal, try:

  export CONCENTRATOR_PASSWORD={CALLER.password}
  export CONCENTRATOR_PORT_PASSWORD={CALLER.port_password}
  export CONCENTRATOR_LINK_PASSWORD={CALLER.link_password}
  {program} fetch --connect {site.address} --user {CALLER.user} 94@0.5 37
  {program} fetch --device {site.callers_modem} --dial 555 --user {CALLER.user} 19
  {program} status --config {site.config}
"""
