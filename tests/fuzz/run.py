"""Fuzzes the parsers with atheris, one after another.

Each target's corpus, its log and any input that breaks it are kept under .fuzz/, which git
ignores. A kept input is tried again by every later run, until the fault is fixed.
"""

import argparse
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from tests.fuzz.targets import NAMES

_REPOSITORY = Path(__file__).resolve().parents[2]
_LONGEST_INPUT = 4096
_SECONDS_PER_INPUT = 10
_LOG_LINES_SHOWN = 40


def main(words=None):
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz.run", description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, metavar="N", help="for each target")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(NAMES))
    arguments = parser.parse_args(words)
    if arguments.seconds < 1:
        parser.error("--seconds must be at least 1")
    if unknown := [name for name in arguments.targets if name not in NAMES]:
        parser.error(f"there is no target {unknown[0]}; choose from {', '.join(NAMES)}")
    if not find_spec("atheris"):
        parser.error("atheris is missing; install the project with its dev and fuzz extras")
    survived = [_fuzz(name, arguments.seconds) for name in arguments.targets or NAMES]
    return 0 if all(survived) else 1


def _fuzz(name, seconds):
    folder = _REPOSITORY / ".fuzz" / name
    corpus, faults, log = folder / "corpus", folder / "faults", folder / "log"
    for each in (corpus, faults):
        each.mkdir(parents=True, exist_ok=True)
    # A process for each target, because libFuzzer ends the one that it runs in.
    command = [sys.executable, "-m", "tests.fuzz.worker", name, corpus, faults]
    command += [
        f"-artifact_prefix={faults}/",
        f"-max_total_time={seconds}",
        f"-max_len={_LONGEST_INPUT}",
        f"-timeout={_SECONDS_PER_INPUT}",
        "-print_final_stats=1",
    ]
    with log.open("wb") as output:
        status = subprocess.call(command, cwd=_REPOSITORY, stdout=output, stderr=output)
    said = log.read_text(errors="replace")
    if status:
        print(*said.splitlines()[-_LOG_LINES_SHOWN:], sep="\n")
        print(f"{name}: FAILED; see {log}", flush=True)
    else:
        inputs = int(re.search(r"number_of_executed_units: *(\d+)", said)[1])
        print(f"{name}: no fault in {inputs:,} inputs", flush=True)
    return not status


if __name__ == "__main__":
    sys.exit(main())
