"""The row that watches the reactor while many ports are scraped."""

from ..service import RunFailed, new_site, serving
from .helper import helper
from .pinger import ping
from .result import Result, Spread
from .rpg import remote_rpg

PORTS = 256
_MOST_MILLISECONDS = 50


def scrape_ports(count: int) -> list[Result]:
    with remote_rpg() as rpg, new_site([rpg.service_line], 1) as rig:
        for number in range(PORTS - 1):
            rig.add_port(f"port{number}")
        with serving(rig), helper(ping, rig.port) as pinger:
            stalls = []
            for _ in range(count):
                pinger.ask()
                if rig.get("/metrics")[0] != 200:
                    raise RunFailed("a scrape of /metrics failed")
                stalls.append(pinger.ask() * 1000)
    stall, target = Spread.of(stalls), f"under {_MOST_MILLISECONDS}"
    is_met = stall.most < _MOST_MILLISECONDS
    return [Result("worst reactor stall, ms", f"{stall:.1f}", target, is_met)]
