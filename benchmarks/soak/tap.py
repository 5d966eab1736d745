"""Stands between the simulator and its sockets, to watch sequence numbers and tear products."""

from collections.abc import Callable
from typing import Any

from twisted.internet import reactor
from twisted.protocols.policies import ProtocolWrapper, WrappingFactory

from concentrator.simulator import Line
from concentrator.wire.header import LARGEST_CALLER_MESSAGE, REQUEST_CODES, Header
from concentrator.wire.request import decode_requests
from concentrator.wire.tcm import SEGMENT, PacketDecoder, PacketType

# Long enough for the first part to leave: a reset discards what has not.
_TEAR_SECONDS = 0.02


class Tap:
    """Takes the reactor's place for the simulator."""

    def __init__(self) -> None:
        self.to_tear: set[Line] = set()
        """Each is cut in the middle of its next long product."""
        self.torn = 0
        self.wraps = 0
        self.skipped_numbers = 0

    def seconds(self) -> float:
        return reactor.seconds()

    def callLater(self, delay: float, action: Callable[..., Any], /) -> Any:
        return reactor.callLater(delay, action)

    def listenTCP(self, port: int, line: Line, backlog: int, interface: str, /) -> Any:
        factory = WrappingFactory(line)
        factory.protocol = lambda factory, circuit: _Connection(factory, circuit, self)
        return reactor.listenTCP(port, factory, backlog, interface)


class _Connection(ProtocolWrapper):
    def __init__(self, factory: WrappingFactory, circuit: Any, tap: Tap) -> None:
        super().__init__(factory, circuit)
        self._tap = tap
        self._line: Line = factory.wrappedFactory
        self._packets = PacketDecoder(LARGEST_CALLER_MESSAGE)
        self._sequence = 0
        self._is_torn = False

    def dataReceived(self, data: bytes) -> None:
        for kind, _, body, _ in self._packets.feed(data):
            if kind == PacketType.DATA and (header := Header.decode(body)).code in REQUEST_CODES:
                for request in decode_requests(body, header.blocks):
                    if self._sequence:
                        self._tap.wraps += request.sequence < self._sequence
                        self._tap.skipped_numbers += max(request.sequence - self._sequence - 1, 0)
                    self._sequence = request.sequence
        super().dataReceived(data)

    def write(self, data: bytes) -> None:
        if self._is_torn:
            return
        if self._line in self._tap.to_tear and len(data) > SEGMENT:
            self._tap.to_tear.remove(self._line)
            self._tap.torn += 1
            self._is_torn, data = True, data[: SEGMENT // 2]
            reactor.callLater(_TEAR_SECONDS, self._line.cut)
        super().write(data)
