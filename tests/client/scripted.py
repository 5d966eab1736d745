"""A line that plays a script on a clock of its own."""

from collections import deque

from concentrator.client import Credentials, HungUp, open_call
from concentrator.simulator import Offer, Volume
from concentrator.simulator.symbology import assemble
from concentrator.wire.framing import Framing
from concentrator.wire.header import Envelope
from concentrator.wire.response import Response
from concentrator.wire.status import GeneralStatus
from concentrator.wire.tcm import Login, segment

NOW = 1_700_000_000
FROM_RPG = Envelope(301, 900, NOW)
CREDENTIALS = Credentials(900, "SIMUSR", "SIM1", "simlink")
STATUS = GeneralStatus().with_cuts([5, 15, 24]).with_connect_time(60)
GREETING = STATUS.encode(FROM_RPG)
LOGIN_ACK = Login(1, 1, 0, b"").encode_ack()
HANG_UP = object()


class Script:
    """Each step is bytes that arrive, seconds of silence, or HANG_UP. Then silence lasts."""

    def __init__(self, *steps):
        self.steps = deque(steps)
        self.now = 0.0
        self.written = []
        self.closed = False

    def clock(self):
        return self.now

    def read(self, seconds):
        step = self.steps.popleft() if self.steps else float("inf")
        if step is HANG_UP:
            raise HungUp("the other end hung up")
        if isinstance(step, bytes):
            return step
        self.now += min(step, seconds)
        if seconds < step < float("inf"):
            self.steps.appendleft(step - seconds)
        return b""

    def write(self, data):
        self.written.append(data)

    def close(self):
        self.closed = True

    def call(self, framing=Framing.RAW, **options):
        return open_call(self, CREDENTIALS, framing, clock=self.clock, **options)


def product(code=19, sequence=1, size=300, elevation=5):
    made = assemble(Offer(code, elevation), Volume(0, NOW), bytes(size))
    return made.addressed_to(900, sequence, NOW)


def response(reason, about, sequence=0):
    return Response(reason.mask, sequence, about).encode(FROM_RPG)


def packets(*messages):
    return b"".join(piece for message in messages for piece in segment(message))
