"""Calls that arrive on a socket."""

import ipaddress
import socket
from typing import Any

from twisted.internet.interfaces import IAddress
from twisted.internet.protocol import Factory, Protocol, connectionDone
from twisted.python.failure import Failure

from ..runtime.outlet import Outlet, bare_transport, unsent_bytes
from ..runtime.proxy_header import screen_proxy_header
from .line import Answer

# Small reads keep one flooding caller's share of a reactor turn small.
_READ_SIZE = 4096
# Without this the kernel takes megabytes, which can be neither reordered nor dropped.
_MOST_UNSENT = 16_384
_OPTIONS = (
    (socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _MOST_UNSENT),
    # Raw framing has no probes of its own by which to notice a caller that has vanished.
    (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
    (socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 120),
    (socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 10),
    (socket.IPPROTO_TCP, socket.TCP_KEEPCNT, 6),
)
_IPV6_SITE_PREFIX = 64
_LOCAL = "local"


def origin_of(host: str) -> str:
    """One IPv4 address, or the /64 from which an IPv6 host may pick any address it likes."""
    if ":" not in host:
        return host
    try:
        address = ipaddress.IPv6Address(host.partition("%")[0])
    except ValueError:
        return host
    network = ipaddress.IPv6Network((address, _IPV6_SITE_PREFIX), strict=False)
    return str(address.ipv4_mapped or network)


class TcpLine(Protocol):
    transport: Any
    is_socket = True

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def connectionMade(self) -> None:
        bare_transport(self.transport).bufferSize = _READ_SIZE
        screen_proxy_header(self.transport)
        self._outlet = Outlet(self.transport, self._drained)
        for option in _OPTIONS:
            self._outlet.set_option(*option)
        # Bound and not forwarded, which saves two calls for each product.
        self.write = self._outlet.write
        self._user = self._answer(self)
        self.dataReceived = self._user.data_received  # type: ignore[method-assign]

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._user.line_lost()
        # Frees the call at once, without waiting for the garbage collector.
        del self._user, self._outlet, self.write, self.dataReceived

    # Behind a proxy the address is known only once data has come, so it is never kept.
    @property
    def peer(self) -> str:
        address = self.transport.getPeer()
        if not hasattr(address, "host"):
            return _LOCAL
        host = f"[{address.host}]" if ":" in address.host else address.host
        return f"{host}:{address.port}"

    @property
    def origin(self) -> str:
        return origin_of(getattr(self.transport.getPeer(), "host", _LOCAL))

    def taken(self) -> int:
        return self._outlet.written - unsent_bytes(bare_transport(self.transport).fileno())

    def set_reading(self, reading: bool) -> None:
        bare = bare_transport(self.transport)
        if reading:
            bare.resumeProducing()
        else:
            bare.pauseProducing()

    def hang_up(self) -> None:
        # Closing over acks still on their way would reset the connection and lose the last
        # messages. So only the writing side is shut, and we read on until the caller closes.
        if isinstance(self.transport.getHandle(), socket.socket):
            self.transport.loseWriteConnection()
        else:
            self.transport.loseConnection()

    def cut(self) -> None:
        bare = bare_transport(self.transport)
        if self._outlet.is_busy or self.taken() < self._outlet.written:
            bare.abortConnection()
        else:
            # No reset: a terminal server may still be passing on what it has taken.
            bare.loseConnection()

    def _drained(self) -> None:
        self._user.line_drained()


class TcpPort(Factory):
    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def buildProtocol(self, addr: IAddress | None) -> TcpLine:
        return TcpLine(self._answer)
