"""Long answers, made a piece to each turn of the reactor."""

from collections.abc import Iterable

from twisted.internet.defer import Deferred

from ..runtime.clock import Clock


def next_turn(clock: Clock) -> Deferred[bytes]:
    turn: Deferred[bytes] = Deferred()
    clock.callLater(0, turn.callback, b"")
    return turn


async def gather(clock: Clock, pieces: Iterable[bytes]) -> bytes:
    made = []
    for piece in pieces:
        made.append(piece)
        await next_turn(clock)
    return b"".join(made)
