import struct

import pytest

from concentrator.wire import tcm
from concentrator.wire.compression import Method, compressed_packet, expand
from concentrator.wire.framing import Framing
from concentrator.wire.header import LARGEST_CALLER_MESSAGE, LARGEST_RPG_MESSAGE, WireError
from concentrator.wire.raw import MessageDecoder
from concentrator.wire.tcm import PACKET_HEADER, PacketDecoder, PacketType, encode_packet
from tests.wire.pieces import header_claiming, message_of, read_rpg


def packet_claiming(length):
    return PACKET_HEADER.pack(PacketType.DATA, 0, length)


def data(body):
    return encode_packet(PacketType.DATA, 1, body)


def blank_message(length):
    return header_claiming(length).ljust(length, b"\0")


@pytest.mark.parametrize(("length", "refused"), [(10_240, False), (10_241, True)])
def test_a_callers_limit_is_judged_from_the_header(length, refused):
    packets = PacketDecoder(LARGEST_CALLER_MESSAGE)
    messages = MessageDecoder(LARGEST_CALLER_MESSAGE)
    packets.feed(packet_claiming(length))
    messages.feed(header_claiming(length)[:12])
    assert (bool(packets.error), bool(messages.error)) == (refused, refused)


@pytest.mark.parametrize(
    ("framing", "start"),
    [
        (Framing.TCM, packet_claiming(10_241)),
        (Framing.RAW, header_claiming(10_241)),
        (Framing.RAW, header_claiming(17)),
    ],
)
def test_a_framing_refuses_a_length_out_of_bounds(framing, start):
    with pytest.raises(WireError):
        framing.unit_length(start, 0)


@pytest.mark.parametrize(("length", "refused"), [(10_000_000, False), (10_000_001, True)])
@pytest.mark.parametrize(
    "start",
    [
        packet_claiming,
        lambda length: packet_claiming(length | tcm.COMPRESSED),
        lambda length: data(header_claiming(length)),
        lambda length: compressed_packet(1, [header_claiming(length)], Method.ZLIB),
    ],
)
def test_the_rpgs_limit_is_judged_from_the_header(start, length, refused):
    stream, _, _ = read_rpg([start(length)])
    assert bool(stream.error) == refused


def test_an_expansion_is_refused_from_its_stated_length():
    with pytest.raises(WireError, match="would expand past"):
        expand(struct.pack(">bb2xI", Method.ZLIB, 0, 8 + 10_000_001), LARGEST_RPG_MESSAGE)


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("bodies", [[bytes(101)], [bytes(50), bytes(51)]], ids=["one", "packed"])
def test_every_method_keeps_to_the_limit(method, bodies):
    with pytest.raises(WireError, match="past 100 bytes"):
        expand(compressed_packet(0, bodies, method)[PACKET_HEADER.size :], 100)


def test_the_largest_message_arrives_compressed_again_and_again():
    message = blank_message(LARGEST_RPG_MESSAGE)
    stream, _, received = read_rpg([compressed_packet(1, [message], Method.ZLIB)] * 3)
    assert stream.error is None
    assert [each == message for each in received] == [True] * 3


@pytest.mark.parametrize(
    "bodies",
    [[blank_message(3_000_000)], [blank_message(1000)] * 3000, [b""] * 4096],
    ids=["large", "packed", "empty"],
)
def test_one_piece_cannot_expand_without_bound(bodies):
    stream, _, received = read_rpg([compressed_packet(1, bodies, Method.BZIP2) * 500])
    assert stream.error
    assert sum(map(len, received)) <= 2 * LARGEST_RPG_MESSAGE


@pytest.mark.parametrize(
    "fault",
    [data(message_of(30) + b"x"), packet_claiming(1 | tcm.COMPRESSED) + b"x", b"HTTP"],
    ids=["torn", "corrupt", "unknown"],
)
def test_nothing_is_read_or_acknowledged_after_a_fault(fault):
    good = message_of(40)
    stream, replies, received = read_rpg([data(good) + fault + tcm.PROBE, data(good)])
    assert stream.error
    assert (replies, received) == read_rpg([data(good) + fault])[1:]
    assert received == [good]
