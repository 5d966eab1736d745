"""Headless Chromium, driven through its DevTools pipe."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from itertools import count

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--remote-debugging-pipe",
    *["--no-sandbox"] * (os.geteuid() == 0),
)
# Chromium takes commands on descriptor 3 and answers on 4.
WITH_PIPES = ("sh", "-c", 'exec "$@" 3<&0 4>&1 0</dev/null 1>&2', "sh")


class Tab:
    def __init__(self, process):
        self._process = process
        self._numbers = count(1)
        self._unread = b""
        self._session = {}
        self._events = []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Log", "Runtime"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        command = {"id": next(self._numbers), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != command["id"]:
            self._events.append(message)
        return message.get("result", {})

    def value_of(self, expression):
        """None while the tab is between two pages."""
        answer = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer.get("result", {}).get("value")

    def texts(self, selector):
        found = f"[...document.querySelectorAll({selector!r})]"
        return self.value_of(f"{found}.filter(e => !e.hidden).map(e => e.innerText)") or []

    def click(self, selector):
        self.value_of(f"document.querySelector({selector!r}).click()")

    def events(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def _receive(self):
        while b"\0" not in self._unread:
            data = self._process.stdout.read(65_536)
            assert data, "Chromium has ended"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


@contextmanager
def browser_tab(profile):
    words = [*WITH_PIPES, "chromium", *FLAGS, f"--user-data-dir={profile}", "about:blank"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(words, start_new_session=True, **pipes) as process:
        try:
            yield Tab(process)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
