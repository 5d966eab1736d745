"""What stands behind a peer: the least server that sends the same bytes as the service.

Each product is framed beforehand and leaves in one write, so the peer can take it in one read.
"""

import select
import socket
from multiprocessing.connection import Connection

from concentrator.simulator import Offer
from concentrator.simulator.options import LOOPBACK
from concentrator.wire.framing import Framing
from concentrator.wire.header import LARGEST_CALLER_MESSAGE, Envelope, Header, MessageCode
from concentrator.wire.product import HEAD_SIZE, Product
from concentrator.wire.raw import MessageDecoder
from concentrator.wire.request import decode_requests
from concentrator.wire.tcm import PACKET_HEADER, PacketDecoder, PacketType, segment

from ..service import LOGIN, RPG_ID, USER_ID
from . import workload

READY = b"!"
_BACKLOG = 1024
_READ_SIZE = 16_384
_GREETING = Envelope(RPG_ID, USER_ID, 0).wrap(MessageCode.GENERAL_STATUS)

Stock = dict[Offer, tuple[Product, bytes, bytes]]
"""A product, and what is sent before and after its head."""


def listen(pipe: Connection) -> None:
    """Serves TCM on a free port, which it reports."""
    listener = socket.create_server((LOOPBACK, 0), backlog=_BACKLOG)
    _serve(pipe, Framing.TCM, listener, [])


def dial(pipe: Connection, ports: list[int]) -> None:
    """Serves raw framing through each port of a terminal server. READY is its first word."""
    sockets = [socket.create_connection((LOOPBACK, port), 20) for port in ports]
    for each in sockets:
        each.sendall(READY)
    _serve(pipe, Framing.RAW, None, sockets)


class _Call:
    def __init__(self, connection: socket.socket, framing: Framing, stock: Stock) -> None:
        # A timeout would cost a poll for each read and write. The callers bound every wait.
        connection.settimeout(None)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.socket = connection
        self._framing = framing
        self._stock = stock
        self._packets = PacketDecoder(LARGEST_CALLER_MESSAGE)
        self._messages = MessageDecoder(LARGEST_CALLER_MESSAGE)

    def read(self) -> bool:
        """Whether the call goes on."""
        try:
            data = self.socket.recv(_READ_SIZE)
            if self._framing is Framing.RAW:
                for message in self._messages.feed(data):
                    self._answer(message)
            else:
                for kind, _, body, _ in self._packets.feed(data):
                    if kind == PacketType.DATA:
                        self._answer(body)
                    elif kind == PacketType.LOGIN:
                        self.socket.sendall(LOGIN.encode_ack())
        except ConnectionError:
            return False
        return bool(data)

    def _answer(self, message: bytes) -> None:
        header = Header.decode(message)
        if header.code == MessageCode.SIGN_ON:
            self.socket.sendall(_framed(_GREETING, self._framing))
            return
        for selection, sequence, _ in decode_requests(message, header.blocks):
            product, before, after = self._stock[selection.code, selection.elevation]
            self.socket.sendall(before + product.head_for(header.source, sequence, 0) + after)


def _framed(message: bytes, framing: Framing) -> bytes:
    return b"".join(segment(message)) if framing is Framing.TCM else message


def _stock(framing: Framing) -> Stock:
    head_at = PACKET_HEADER.size if framing is Framing.TCM else 0
    stock = {}
    for offer, product in workload.products().items():
        framed = _framed(product.message, framing)
        stock[offer] = product, framed[:head_at], framed[head_at + HEAD_SIZE :]
    return stock


def _serve(
    pipe: Connection, framing: Framing, listener: socket.socket | None, sockets: list[socket.socket]
) -> None:
    stock, poller = _stock(framing), select.epoll()
    calls = {each.fileno(): _Call(each, framing, stock) for each in sockets}
    for each in filter(None, (pipe, listener, *sockets)):
        poller.register(each, select.EPOLLIN)
    pipe.send(listener and listener.getsockname()[1])
    while True:
        for descriptor, _ in poller.poll():
            if call := calls.get(descriptor):
                if not call.read():
                    calls.pop(descriptor).socket.close()
            elif listener and descriptor == listener.fileno():
                connection = listener.accept()[0]
                calls[connection.fileno()] = _Call(connection, framing, stock)
                poller.register(connection, select.EPOLLIN)
            else:
                return
