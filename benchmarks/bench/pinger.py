"""A caller in a helper process that times keep-alives, to find the reactor's longest stall."""

import time
from multiprocessing.connection import Connection

from concentrator.wire.header import LARGEST_RPG_MESSAGE
from concentrator.wire.tcm import PROBE, PacketDecoder, PacketType

from ..service import LOGIN, SIGN_ON, envelope, from_caller
from .crowd import connect

_PAUSE_SECONDS = 0.001


def ping(pipe: Connection, port: int) -> None:
    """Answers each question on the pipe with the longest round trip since the last."""
    line, packets = connect(port), PacketDecoder(LARGEST_RPG_MESSAGE)
    line.sendall(LOGIN.encode() + from_caller(SIGN_ON.encode(envelope())))
    longest = 0.0
    while True:
        sent_at, is_answered = time.perf_counter(), False
        line.sendall(PROBE)
        while not is_answered:
            if not (data := line.recv(65_536)):
                return
            is_answered = (PacketType.KEEP_ALIVE, 0, b"", False) in packets.feed(data)
        longest = max(longest, time.perf_counter() - sent_at)
        if pipe.poll(_PAUSE_SECONDS):
            pipe.recv()
            pipe.send(longest)
            longest = 0.0
