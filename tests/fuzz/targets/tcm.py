"""TCM streams, as a port reads a caller's and as a link reads the RPG's."""

import zlib
from contextlib import suppress

from concentrator.wire import tcm
from concentrator.wire.compression import Method, compressed_packet, expand
from concentrator.wire.framing import Framing
from concentrator.wire.header import LARGEST_CALLER_MESSAGE, Header, WireError
from concentrator.wire.tcm import Login, PacketDecoder, PacketType, encode_packet
from tests.wire.pieces import cut, feed_all, message_of, read_rpg

_SMALL_LIMIT = 100


def seeds():
    login, message = Login(1, 1, 0, b"secret"), message_of(70)
    halves = [message[:30], message[30:]]
    return [
        login.encode() + encode_packet(PacketType.DATA, 0, message) + tcm.PROBE,
        login.encode_ack() + b"".join(tcm.segment(message)),
        tcm.PROBE.join(encode_packet(PacketType.DATA, 3, half) for half in halves),
        *(compressed_packet(1, [message], method) for method in Method),
        *(compressed_packet(1, [*halves, message], method) for method in Method),
    ]


def check(data):
    pieces = list(cut(data, zlib.crc32(data)))
    packets = _check_caller(data, pieces)
    _check_rpg(data, pieces)
    return bool(packets)


def _check_caller(data, pieces):
    whole, piecewise = (PacketDecoder(LARGEST_CALLER_MESSAGE) for _ in range(2))
    packets = whole.feed(data)
    assert feed_all(piecewise, pieces) == packets
    assert str(piecewise.error) == str(whole.error)
    at = 0
    for kind, parameter, body, compressed in packets:
        assert len(body) <= LARGEST_CALLER_MESSAGE
        at += Framing.TCM.unit_length(data, at)
        assert data[at - len(body) : at] == body
        with suppress(WireError):
            if kind == PacketType.LOGIN:
                login = Login.decode(parameter, body)
                assert login.password in body
                assert login.encode_ack().endswith(b" connected\0")
            if compressed:
                assert sum(map(len, expand(body, _SMALL_LIMIT))) <= _SMALL_LIMIT
    return packets


def _check_rpg(data, pieces):
    whole, replies, messages = read_rpg([data])
    assert all(Header.decode(message).length == len(message) for message in messages)
    piecewise, *read = read_rpg(pieces)
    if whole.error:
        # The bound on what one piece expands to may stop the whole sooner than its pieces.
        assert read[1][: len(messages)] == messages
    else:
        assert (piecewise.error, read) == (None, [replies, messages])
        assert (piecewise.logged_in, piecewise.in_message) == (whole.logged_in, whole.in_message)
