"""Long answers, made a little in each turn of the reactor."""

from collections.abc import Iterable

from twisted.internet.defer import Deferred

from ..runtime.clock import Clock

_BYTES_PER_TURN = 12_000


def next_turn(clock: Clock) -> Deferred[bytes]:
    turn: Deferred[bytes] = Deferred()
    clock.callLater(0, turn.callback, b"")
    return turn


async def gather(clock: Clock, pieces: Iterable[bytes]) -> bytes:
    made, since_pause = [], 0
    for piece in pieces:
        made.append(piece)
        since_pause += len(piece)
        if since_pause >= _BYTES_PER_TURN:
            since_pause = 0
            await next_turn(clock)
    return b"".join(made)
