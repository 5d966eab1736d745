"""A real twistd process on loopback, with its adaptation file, for tests to call and command."""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from concentrator.client import Credentials, connect, open_call
from concentrator.simulator.options import LINK_PASSWORD, PORT_PASSWORD, USER_PASSWORD
from concentrator.wire.framing import Framing

BIN = Path(sys.executable).parent
LOOPBACK = "127.0.0.1"
PLAIN = Credentials(612, "PLAIN7", "PRT7", "linkword7")
BOSS = Credentials(700, "BOSS77", "PRT7", "linkword7")
SECRETS = ("PLAIN7", "BOSS77", "PRT7", "linkword7", LINK_PASSWORD, PORT_PASSWORD, USER_PASSWORD)
# Below the kernel's ephemeral ports, which an outgoing connection could take meanwhile.
_PORTS = range(12_000, 32_000)
_next_port = count(os.getpid() * 997)
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    while True:
        port = _PORTS[next(_next_port) % len(_PORTS)]
        with socket.socket() as probe:
            try:
                probe.bind((LOOPBACK, port))
            except OSError:
                continue
        return port


def eventually(condition, seconds=20):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still untrue after {seconds} s"
        time.sleep(0.02)
    return value


class Rig:
    """Has a port `wan`, users PLAIN and BOSS, a monitor, and a link to each of the RPG's lines.

    Change `tables` before `start`, or before `reload`.
    """

    def __init__(self, folder, rpg=None):
        self.folder = folder
        self.config = folder / "site.toml"
        self.rpg = rpg
        self.process = None
        self.web_port = free_port()
        self.tables = {
            "limits": {},
            "rpg": {"id": 301, "source_id": 900},
            "monitor": {
                "listen": f"tcp:{self.web_port}:interface={LOOPBACK}",
                "control_socket": "control.sock",
                "call_log": "calls.jsonl",
            },
            "user.612": {"password": PLAIN.password},
            "user.700": {"password": BOSS.password, "privileged": True},
        }
        self.port = self.add_port("wan")
        for number, line in enumerate(rpg.lines if rpg else (), 1):
            self.add_link(f"line{number}", line.port, line.dedicated)

    def add_port(self, name, **keys):
        port = free_port()
        self.tables[f"port.{name}"] = {
            "listen": f"tcp:{port}:interface={LOOPBACK}",
            "password": PLAIN.port_password,
            **({} if keys.get("framing") == "raw" else {"link_password": PLAIN.link_password}),
            **keys,
        }
        return port

    def add_device(self, name, path, **keys):
        self.tables[f"port.{name}"] = {"device": str(path), "password": PLAIN.port_password, **keys}

    def add_link(self, name, port, dedicated=False, **keys):
        sign_on = {"port_password": PORT_PASSWORD, "user_password": USER_PASSWORD}
        self.tables[f"link.{name}"] = {
            "connect": f"tcp:{LOOPBACK}:{port}",
            "link_password": LINK_PASSWORD,
            **({"class": 1} if dedicated else sign_on),
            **keys,
        }

    def save(self):
        lines = []
        for name, keys in self.tables.items():
            lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
        self.config.write_text("\n".join(lines) + "\n")
        self.config.chmod(0o600)

    def launch(self, command=(BIN / "twistd", "-n", "--pidfile="), **options):
        """Starts the process, and does not wait for it."""
        self.save()
        with (self.folder / "twistd.out").open("ab") as out:
            words = [*command, "concentrator", "--config", self.config]
            self.process = subprocess.Popen(
                words, stdout=out, stderr=subprocess.STDOUT, cwd=self.folder, **options
            )

    def start(self, **options):
        """Returns when the service answers and, if there is an RPG, all links are up."""
        self.launch(**options)

        def is_ready():
            assert self.process.poll() is None, self.log
            if self.get("/healthz")[0] != 200:
                return False
            return not self.rpg or self.metric("link_up") == len(self.rpg.lines)

        eventually(is_ready, 40)
        return self

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(20)
            finally:
                self.process.kill()

    @property
    def log(self):
        return (self.folder / "twistd.out").read_text() if self.process else ""

    @property
    def records(self):
        path = self.folder / "calls.jsonl"
        return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []

    def command(self, *words):
        words = [BIN / "concentrator", *map(str, words), "--config", self.config]
        return subprocess.run(words, capture_output=True, text=True, timeout=60)

    def reload(self):
        self.save()
        return self.command("reload")

    def status(self):
        return json.loads(self.command("status", "--json").stdout)

    def get(self, path):
        """The HTTP status and body; status 0 if nothing listens."""
        try:
            with _direct.open(f"http://{LOOPBACK}:{self.web_port}{path}", timeout=20) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def metric(self, name, **labels):
        """The sum of the matching samples, or None if there are none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name in (name, f"concentrator_{name}")
            and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def call(self, who=PLAIN, port=None, framing=Framing.TCM, **options):
        line = connect(LOOPBACK, port or self.port)
        return open_call(line, who, framing, **{"timeout": 20, **options})


@contextmanager
def rig_in(folder, rpg=None):
    """On the way out, it stops the service and checks its log for faults and passwords."""
    rig = Rig(folder, rpg)
    try:
        yield rig
    finally:
        rig.stop()
        print(rig.log[-10_000:])
    assert "Traceback" not in rig.log
    assert not [secret for secret in SECRETS if secret in rig.log]
