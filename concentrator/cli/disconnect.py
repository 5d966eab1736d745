"""Ends calls. Each gets the rest of the message under way, then Commanded Disconnect."""

import argparse

from .control import add_config, command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--port", metavar="NAME", help="every call on this port")
    which.add_argument("--user", metavar="ID", type=int, help="every call of this user")
    which.add_argument("--call", metavar="N", type=int, help="the call that `status` numbers so")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    which = {key: getattr(arguments, key) for key in ("port", "user", "call")}
    return command(arguments.config, command="disconnect", **which)
