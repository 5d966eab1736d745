import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from concentrator.wire.compression import Method, compressed_packet, expand
from concentrator.wire.header import WireError
from concentrator.wire.tcm import PACKET_HEADER, PacketType, encode_packet
from tests.wire.pieces import cut, message_of, read_rpg, seeds

methods = st.sampled_from(Method)


def body_of(method, packed, data, size):
    return struct.pack(">bb2sI", method, packed, b"??", 8 + size) + data


@given(st.lists(st.binary(), min_size=1), methods)
def test_bodies_survive_the_round_trip(bodies, method):
    packet = compressed_packet(7, bodies, method)
    assert expand(packet[PACKET_HEADER.size :], sum(map(len, bodies))) == bodies


@given(st.lists(st.integers(20, 25_000), max_size=4), methods, st.integers(1, 4), seeds)
def test_messages_arrive_through_any_mix_of_packets(sizes, method, packed, seed):
    sent = [message_of(size) for size in sizes]
    bodies = [each[at : at + 10_240] for each in sent for at in range(0, len(each), 10_240)]
    packets = []
    while bodies:
        if len(packets) % 2:
            packets.append(encode_packet(PacketType.DATA, 9, bodies.pop(0)))
        else:
            packets.append(compressed_packet(9, bodies[:packed], method))
            del bodies[:packed]
    stream, replies, received = read_rpg(cut(encode_packet(4).join(packets), seed))
    assert (received, stream.error, stream.in_message) == (sent, None, False)
    assert replies == encode_packet(PacketType.DATA_ACK, 9) * len(packets)


def test_packing_is_a_count_then_the_bodies_then_their_sizes():
    data = b"\0\0\0\2" + b"abcde" + b"\0\0\0\2\0\0\0\3"
    assert expand(body_of(-7, 1, data, len(data)), 100) == [b"ab", b"cde"]


@pytest.mark.parametrize(
    "body",
    [
        b"\0" * 7,
        body_of(2, 0, b"abc", 3),
        body_of(0, 0, b"abc", 3),
        body_of(1, 0, b"abc", 3),
        body_of(0, 0, zlib.compress(b"abc"), 2),
        body_of(0, 0, zlib.compress(b"abc"), 4),
        body_of(0, 0, zlib.compress(b"abc")[:-1], 3),
        body_of(0, 0, zlib.compress(b"abc"), -1),
        body_of(-1, 1, b"\xff\xff\xff\xff", 4),
        body_of(-1, 1, b"\0\0\0\1a\0\0\0\2", 9),
        body_of(-1, 1, b"\0\0\0\1abcdef\0\0\0\1", 14),
    ],
    ids=bytes.hex,
)
def test_a_damaged_body_is_refused(body):
    with pytest.raises(WireError):
        expand(body, 100)
