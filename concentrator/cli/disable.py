"""Makes a port take no new calls, until a restart or a change to its `enabled` key."""

import argparse

from .control import add_port, command

add_arguments = add_port


def run(arguments: argparse.Namespace) -> int:
    return command(arguments.config, command="disable", port=arguments.port)
