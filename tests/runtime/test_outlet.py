import os
import queue
import socket
import struct

import pytest
from twisted.internet import reactor
from twisted.internet.protocol import Factory, Protocol

from concentrator.runtime.outlet import Outlet
from tests.background import in_reactor
from tests.calls.sockets import dial
from tests.rig import LOOPBACK


class Writer(Protocol):
    def __init__(self):
        self.events = queue.Queue()

    def connectionMade(self):
        self.outlet = Outlet(self.transport, lambda: self.events.put("drained"))
        self.outlet.set_option(socket.SOL_SOCKET, socket.SO_SNDBUF, 16_384)
        self.events.put("made")

    def connectionLost(self, reason):
        self.events.put("lost")

    def write(self, *pieces):
        return in_reactor(self.outlet.write, pieces, sum(map(len, pieces)))

    def next_event(self):
        return self.events.get(timeout=20)


@pytest.fixture
def ends():
    writer = Writer()
    listener = in_reactor(reactor.listenTCP, 0, Factory.forProtocol(lambda: writer), 1, LOOPBACK)
    with dial(listener.getHost().port, buffer=8192) as reader:
        assert writer.next_event() == "made"
        in_reactor(listener.stopListening)
        yield writer, reader


def read(reader, count):
    with reader.makefile("rb") as stream:
        return stream.read(count)


def test_what_the_kernel_takes_has_gone_at_once(ends):
    writer, reader = ends
    assert writer.write(b"ab", memoryview(b"cd"))
    assert read(reader, 4) == b"abcd"
    assert (writer.outlet.written, writer.outlet.is_busy) == (4, False)
    assert writer.events.empty()


@pytest.mark.parametrize("piece_size", [100, 1_000_000])
def test_the_rest_waits_in_order_and_is_reported_once(ends, piece_size):
    writer, reader = ends
    data = os.urandom(1_000_000)
    assert not writer.write(*(data[at : at + piece_size] for at in range(0, len(data), piece_size)))
    assert not writer.write(b"more")
    assert writer.outlet.is_busy
    assert writer.outlet.waiting > 800_000
    assert read(reader, len(data) + 4) == data + b"more"
    assert writer.next_event() == "drained"
    assert (writer.outlet.written, writer.outlet.waiting) == (len(data) + 4, 0)
    reader.close()
    assert writer.next_event() == "lost"


def test_a_reset_lets_go_of_the_rest_and_is_not_taken_for_draining(ends):
    writer, reader = ends
    assert not writer.write(bytes(1_000_000))
    reader.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    reader.close()
    assert writer.next_event() == "lost"
    assert (writer.outlet.is_busy, writer.outlet.waiting) == (False, 0)
