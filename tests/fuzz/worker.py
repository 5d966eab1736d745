"""Runs one target under atheris: python -m tests.fuzz.worker TARGET CORPUS [libFuzzer's words]."""

import sys
from pathlib import Path

import atheris

from tests.fuzz.targets import target


def main(name, corpus, *options):
    with atheris.instrument_imports(include=["concentrator"]):
        fuzzed = target(name)
    for number, seed in enumerate(fuzzed.seeds()):
        (Path(corpus) / f"seed-{number}").write_bytes(seed)

    def check(data):
        fuzzed.check(data)

    atheris.Setup([sys.argv[0], corpus, *options], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
