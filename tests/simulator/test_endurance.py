import gc
import sys

from .user import User, build, wanted


def test_memory_stays_level_under_100_000_requests():
    rpg, line, _ = build(connect_minutes=0)
    batch = [wanted(19, 5), wanted(27, 5), wanted(19, 15, time=-1, repeats=2), wanted(48)] * 25

    def blocks_after(calls):
        for _ in range(calls):
            user = User.signed_on(line)
            for _ in range(10):
                user.ask(*batch)
                rpg.start_volume()
                user.read()
            user.circuit.connectionLost()
        gc.collect()
        return sys.getallocatedblocks()

    early = blocks_after(10)
    assert blocks_after(90) - early < 2000
    assert (rpg.counters.request_blocks, rpg.counters.unanswered) == (100_000, 0)
