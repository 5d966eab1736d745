"""What the tests of operating the service share."""

import shutil
import socket
from pathlib import Path

import pytest

from tests.rig import LOOPBACK

ROOT = Path(__file__).parents[2]


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def await_dismissal(call):
    """Reads up to Commanded Disconnect, and hangs up. Returns what came before it."""
    messages = []
    with call:
        while not call.status.is_commanded_disconnect:
            messages.append(call.receive())
    return messages[:-1]
