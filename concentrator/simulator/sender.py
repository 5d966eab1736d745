"""Stop and wait: one data packet at a time, at the line's speed."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from ..runtime.clock import Alarm, Clock
from ..wire.compression import Method, compressed_packet
from ..wire.tcm import SEGMENT, PacketType, encode_packet
from .options import Options

_LAST_NUMBER = 0x7FFF_FFFF
_BITS_PER_BYTE = 8
_WORTH_COMPRESSING = 256
_MOST_PACKED = 8


class Supplier(Protocol):
    @property
    def bits_per_second(self) -> int: ...

    def next_message(self) -> bytes | None: ...

    def all_sent(self) -> None:
        """Nothing waits, and the last packet was acknowledged."""


class Sender:
    def __init__(
        self, clock: Clock, options: Options, supplier: Supplier, write: Callable[[bytes], None]
    ) -> None:
        self._method = options.compression
        self._bodies_per_packet = _MOST_PACKED if options.packing else 1
        self._supplier = supplier
        self._write = write
        self._bodies: deque[bytes] = deque()
        self._number = 0
        self._packet = b""
        self._pace = Alarm(clock)

    def wake(self) -> None:
        if self._packet:
            return
        while len(self._bodies) < self._bodies_per_packet and (
            message := self._supplier.next_message()
        ):
            self._bodies += [message[at : at + SEGMENT] for at in range(0, len(message), SEGMENT)]
        if not self._bodies:
            self._supplier.all_sent()
            return
        self._packet = self._next_packet()
        if speed := self._supplier.bits_per_second:
            self._pace.set(
                len(self._packet) * _BITS_PER_BYTE / speed, lambda: self._write(self._packet)
            )
        else:
            self._write(self._packet)

    def acknowledged(self, number: int) -> None:
        if self._packet and number == self._number:
            self._packet = b""
            self.wake()

    def stop(self) -> None:
        self._pace.clear()

    def _next_packet(self) -> bytes:
        self._number = self._number % _LAST_NUMBER + 1
        count = min(len(self._bodies), self._bodies_per_packet)
        bodies = [self._bodies.popleft() for _ in range(count)]
        if count == 1 and (self._method is Method.NONE or len(bodies[0]) < _WORTH_COMPRESSING):
            return encode_packet(PacketType.DATA, self._number, bodies[0])
        return compressed_packet(self._number, bodies, self._method)
