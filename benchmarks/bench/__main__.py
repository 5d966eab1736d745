"""Measures the service's CPU and memory, beside HAProxy and ser2net."""

import sys
from argparse import ArgumentParser

from ..command import exit_after, positive
from . import machine, workload
from .crowd_rows import FEW, MANY, fan_out, hold_calls
from .peers import PeerMissing
from .relay_rows import SERIAL_LINES, TCP_CALLERS, from_memory, from_rpg, over_serial
from .result import Result, table
from .scrape_row import PORTS, scrape_ports

ROWS = {
    "memory": (f"{TCP_CALLERS} TCP callers, products from memory", from_memory),
    "rpg": ("One caller, every product from the RPG", from_rpg),
    "serial": (f"{SERIAL_LINES} serial lines on pseudo-terminals", over_serial),
    "calls": (f"{MANY:,} signed-on calls", hold_calls),
    "fan-out": (f"One product to {FEW:,} and to {MANY:,} waiting callers", fan_out),
    "scrape": (f"A scrape of {PORTS} ports", scrape_ports),
}


def main() -> int:
    parser = ArgumentParser(prog="python -m benchmarks.bench", description=__doc__)
    parser.add_argument("--pairs", type=positive, default=5, metavar="N", help="5 by default")
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)}; all by default")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}: choose from {', '.join(ROWS)}")
    results, is_complete = {}, True
    for name in arguments.rows or ROWS:
        work, measure = ROWS[name]
        print(work, file=sys.stderr)
        try:
            results[work] = measure(arguments.pairs)
        except PeerMissing as missing:
            results[work], is_complete = [Result("**not measured**", str(missing))], False
    print(table(results), end="\n\n")
    print(f"- Pairs: {arguments.pairs}")
    print(f"- Products: {workload.describe()}")
    print(f"- Hardware: {machine.hardware()}")
    print(f"- Versions: {machine.versions()}")
    return not is_complete


exit_after(main)
