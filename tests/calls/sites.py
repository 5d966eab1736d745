"""The example files in etc/ on a real twistd, moved to free ports."""

import json
import re
from contextlib import contextmanager
from pathlib import Path

from concentrator.adaptation.loader import load
from concentrator.client import Credentials
from tests.rig import Rig, eventually, free_port

ETC = Path(__file__).parents[2] / "etc"
DEMO = Credentials(612, "DEMO01", "DEMO", "demolink")
DEMO_BOSS = Credentials(700, "DEMO02", "DEMO", "demolink")


class Ports(dict):
    """The port that stands in for each one in the examples."""

    def __missing__(self, port):
        self[port] = free_port()
        return self[port]


def copy_example(name, folder, ports, edits=()):
    text = re.sub(r"\b[49][45]\d\d\b", lambda m: str(ports[int(m[0])]), (ETC / name).read_text())
    for old, new in dict(edits).items():
        assert old in text
        text = text.replace(old, new)
    path = folder / Path(name).name
    path.write_text(text)
    path.chmod(0o600)
    return path


class ExampleSite(Rig):
    def __init__(self, config, ports):
        super().__init__(config.parent)
        self.config, self.ports, self.site = config, ports, load(config).site
        self.web_port = int(self.site.monitor.listen.get("port"))

    def save(self):
        """The file is the example's, and does not come from `tables`."""

    @property
    def records(self):
        path = self.site.monitor.call_log
        return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


@contextmanager
def example_site(folder, name, ports, edits=()):
    site = ExampleSite(copy_example(name, folder, ports, edits), ports)
    try:
        site.start()
        eventually(lambda: site.metric("link_up") == len(site.site.links))
        yield site
    finally:
        site.stop()
        print(site.log[-10_000:])
    assert "Traceback" not in site.log
