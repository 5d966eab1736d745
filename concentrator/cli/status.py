"""Shows the running service's radar, links, ports and calls."""

import argparse
import json
from collections.abc import Iterable, Sequence
from typing import Any

from ..adaptation.problems import printable
from ..wire.status_words import caption, time_left
from .control import add_config, ask
from .failure import Failure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    state = ask(arguments.config, command="status")
    if "calls" not in state:
        raise Failure(printable(" ".join(state["lines"])))
    if arguments.json:
        print(json.dumps(state, indent=2))
    else:
        _show(state)
    return 0


def _show(state: dict[str, Any]) -> None:
    print(f"RPG {state['rpg']}: {'serving' if state['ready'] else 'NO LINK IS UP'}")
    if not state["last_reload_successful"]:
        print("The last reload FAILED, so the files on disk are not in force")
    _table([(caption(key), words) for key, words in state["radar"].items()])
    links = [
        (
            each["name"],
            "up" if each["up"] else "down",
            *_pick(each, "address class open_requests trouble"),
        )
        for each in state["links"]
    ]
    _table([("LINK", "STATE", "ADDRESS", "CLASS", "OPEN", "TROUBLE"), *links])
    ports = [_pick(each, "name state address calls max_calls trouble") for each in state["ports"]]
    _table([("PORT", "STATE", "ADDRESS", "CALLS", "MAX", "TROUBLE"), *ports])
    calls = [
        (
            *_pick(each, "call port user peer products bytes"),
            time_left(each["seconds_left"]),
            each["name"],
        )
        for each in state["calls"]
    ]
    _table([("CALL", "PORT", "USER", "FROM", "PRODUCTS", "BYTES", "LEFT", "NAME"), *calls])


def _pick(row: dict[str, Any], keys: str) -> list[Any]:
    return [row[key] for key in keys.split()]


def _table(rows: Iterable[Sequence[object]]) -> None:
    """Plain columns: they suit grep, never cut a cell short, and are quick for 10,000 calls."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    print()
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
