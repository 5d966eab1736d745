"""A caller that keeps a few requests open until it has made its share."""

import time
from random import Random
from typing import Any

from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure

from concentrator.wire.header import Header, MessageCode
from concentrator.wire.request import Request, encode_requests, next_sequence
from concentrator.wire.rpg_stream import RpgStream

from ..service import LOGIN, SIGN_ON, envelope, from_caller
from .ledger import Fault, Ledger
from .mix import MOST_OPEN, Mix

_HIGH_PRIORITY_SHARE = 0.1
# Refusals come at once, so at full pace an outage would use up the rest of the run.
_OUTAGE_ASKING_SHARE = 0.01


class Caller(Protocol):
    transport: Any

    def __init__(self, user: int, share: int, mix: Mix, ledger: Ledger) -> None:
        self._user = user
        self._left = share
        self._mix = mix
        self._ledger = ledger
        self._stream = RpgStream()
        self._random = Random(user)
        self._sequence = 0
        self._is_greeted = False
        self.is_cut_off = False

    def connectionMade(self) -> None:
        self.transport.setTcpNoDelay(True)
        self.transport.write(LOGIN.encode() + from_caller(SIGN_ON.encode(envelope(self._user))))

    def dataReceived(self, data: bytes) -> None:
        replies, messages = self._stream.feed(data)
        self.transport.write(replies)
        for message in messages:
            self._is_greeted |= Header.decode(message).code == MessageCode.GENERAL_STATUS
            self._ledger.receive(self._user, message)
        if self._stream.error:
            self._ledger.note(Fault.DAMAGED, self._user, str(self._stream.error))
            self.transport.abortConnection()
        else:
            self.ask()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.is_cut_off = True

    def ask(self) -> None:
        room = min(self._left, MOST_OPEN - len(self._ledger.open[self._user]))
        if self._ledger.in_outage and self._random.random() > _OUTAGE_ASKING_SHARE:
            return
        if room and self._is_greeted:
            self._left -= room
            requests = [self._next_request() for _ in range(room)]
            self.transport.write(from_caller(encode_requests(requests, envelope(self._user))))

    def _next_request(self) -> Request:
        self._sequence = next_sequence(self._sequence, self._ledger.open[self._user])
        order = self._mix.draw()
        self._ledger.ask(self._user, self._sequence, order, time.time())
        is_urgent = self._random.random() < _HIGH_PRIORITY_SHARE
        return Request(order.selection, self._sequence, is_urgent)
