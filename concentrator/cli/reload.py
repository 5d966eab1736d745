"""Makes the running service read its adaptation files again. It applies all or nothing."""

import argparse

from .control import add_config, command

add_arguments = add_config


def run(arguments: argparse.Namespace) -> int:
    return command(arguments.config, command="reload")
