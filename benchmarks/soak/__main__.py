"""Sends requests through a real twistd while the RPG fails, and checks every answer."""

from argparse import ArgumentParser

from ..command import exit_after, positive
from .report import FULL_SIZE, failures, table
from .run import soak


def main() -> int:
    parser = ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--requests", type=positive, default=FULL_SIZE, metavar="N")
    parser.add_argument("--callers", type=positive, default=200, metavar="N")
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    arguments = parser.parse_args()
    outcome = soak(arguments.requests, arguments.callers, arguments.seed)
    print(table(outcome), "", *outcome.ledger.examples, sep="\n")
    failed = failures(outcome)
    print(f"FAILED: {'; '.join(failed)}." if failed else "Passed.")
    return bool(failed)


exit_after(main)
