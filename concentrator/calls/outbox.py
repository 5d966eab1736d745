"""What waits for a line that is busy."""

from collections import deque
from collections.abc import Callable

from ..exchange.store import Held
from ..wire.request import Request

Parcel = tuple[Held, Request]


class Outbox:
    """Packets that TCM asks for go first, then status and responses, then products."""

    __slots__ = ("control", "high", "messages", "normal", "product_bytes", "urgent_bytes")

    def __init__(self) -> None:
        self.control = bytearray()
        self.messages: deque[bytes] = deque()
        self.high: deque[Parcel] = deque()
        self.normal: deque[Parcel] = deque()
        self.urgent_bytes = 0
        self.product_bytes = 0

    def add_control(self, packet: bytes) -> None:
        self.control += packet
        self.urgent_bytes += len(packet)

    def add_message(self, message: bytes) -> None:
        self.messages.append(message)
        self.urgent_bytes += len(message)

    def add_product(self, held: Held, request: Request) -> None:
        (self.high if request.high_priority else self.normal).append((held, request))
        self.product_bytes += held.size

    def take_control(self) -> bytes:
        packets = bytes(self.control)
        self.control.clear()
        self.urgent_bytes -= len(packets)
        return packets

    def take_message(self) -> bytes:
        message = self.messages.popleft()
        self.urgent_bytes -= len(message)
        return message

    def take_product(self) -> Parcel:
        parcel = (self.high or self.normal).popleft()
        self.product_bytes -= parcel[0].size
        return parcel

    def remove_products(self, chosen: Callable[[Request], bool]) -> list[Parcel]:
        removed: list[Parcel] = []
        for queue in (self.high, self.normal):
            for _ in range(len(queue)):
                parcel = queue.popleft()
                (removed if chosen(parcel[1]) else queue).append(parcel)
        self.product_bytes -= sum(held.size for held, _ in removed)
        return removed
