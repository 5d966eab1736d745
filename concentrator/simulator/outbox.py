"""The messages that wait for one user's line."""

from collections import deque
from typing import NamedTuple

from ..wire.header import Envelope
from ..wire.product import Product
from ..wire.response import Response
from ..wire.status import GeneralStatus
from .options import Counters

_MOST_WAITING = 10_000


class Outgoing(NamedTuple):
    content: Product | Response | GeneralStatus | bytes
    sequence: int = 0
    is_first_answer: bool = False


class Outbox:
    """Products wait by reference, and are addressed only as they leave."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._urgent: deque[Outgoing] = deque()
        self._ordinary: deque[Outgoing] = deque()

    def put(self, outgoing: Outgoing, urgent: bool = False) -> None:
        queue = self._urgent if urgent else self._ordinary
        if len(queue) == _MOST_WAITING:
            self._counters.unanswered -= queue.popleft().is_first_answer
            self._counters.messages_lost += 1
        queue.append(outgoing)
        if outgoing.is_first_answer:
            counters = self._counters
            counters.unanswered += 1
            counters.most_unanswered = max(counters.most_unanswered, counters.unanswered)

    def take(self, envelope: Envelope) -> bytes | None:
        queue = self._urgent or self._ordinary
        if not queue:
            return None
        content, sequence, is_first_answer = queue.popleft()
        self._counters.unanswered -= is_first_answer
        if isinstance(content, Product):
            self._counters.products_sent += 1
            return content.addressed_to(envelope.destination, sequence, envelope.sent_at)
        return content if isinstance(content, bytes) else content.encode(envelope)

    def drop_ordinary(self) -> None:
        self._drop(self._ordinary)

    def drop_all(self) -> None:
        self._drop(self._urgent)
        self._drop(self._ordinary)

    def _drop(self, queue: deque[Outgoing]) -> None:
        self._counters.unanswered -= sum(outgoing.is_first_answer for outgoing in queue)
        queue.clear()
