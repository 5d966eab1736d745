import pytest
from hypothesis import given
from hypothesis import strategies as st

from concentrator.wire import tcm
from concentrator.wire.header import LARGEST_CALLER_MESSAGE, WireError
from concentrator.wire.tcm import Login, PacketDecoder, PacketType, encode_packet
from tests.wire.pieces import cut, feed_all, message_of, seeds

packets = st.tuples(st.sampled_from(PacketType), st.integers(-(2**31), 2**31 - 1), st.binary())
small = st.integers(0, 99)


@given(st.lists(packets), seeds)
def test_packets_survive_the_round_trip_however_cut(sent, seed):
    stream = b"".join(encode_packet(*packet) for packet in sent)
    received = feed_all(PacketDecoder(LARGEST_CALLER_MESSAGE), cut(stream, seed))
    assert received == [(*packet, False) for packet in sent]


@given(st.builds(Login, small, small, small, st.from_regex(rb"[!-~]{1,100}", fullmatch=True)))
def test_a_login_survives_the_round_trip(login):
    ((kind, parameter, body, _),) = PacketDecoder(tcm.LARGEST_LOGIN).feed(login.encode())
    assert (kind, Login.decode(parameter, body)) == (PacketType.LOGIN, login)


@pytest.mark.parametrize("body", [b"", b"1 1 0\0pw", b"1 one 0 pw\0", b"1 1 -1 pw\0"])
def test_a_malformed_login_is_refused(body):
    with pytest.raises(WireError):
        Login.decode(tcm.MAGIC, body)


@pytest.mark.parametrize(
    ("size", "shapes"),
    [(20, [(1, 20)]), (10_240, [(1, 10_240)]), (20_481, [(0, 10_240), (0, 10_240), (1, 1)])],
)
def test_only_the_last_segment_asks_for_an_ack(size, shapes):
    message = message_of(size)
    received = PacketDecoder(tcm.SEGMENT).feed(b"".join(tcm.segment(message)))
    assert [(parameter, len(body)) for _, parameter, body, _ in received] == shapes
    assert b"".join(body for _, _, body, _ in received) == message


def test_only_what_asks_gets_a_reply():
    replies = {(kind, ask): tcm.reply_to(kind, ask) for kind in PacketType for ask in (0, 1)}
    assert {asked: reply for asked, reply in replies.items() if reply} == {
        (PacketType.DATA, 1): encode_packet(PacketType.DATA_ACK, 1),
        (PacketType.KEEP_ALIVE, 1): encode_packet(PacketType.KEEP_ALIVE, 0),
    }


@pytest.mark.parametrize("start", [b"G", b"\x16", b"\0\0\x01", b"\0\0\0\x05", b"\xff" * 12])
def test_an_unknown_type_is_refused_on_its_first_bytes(start):
    decoder = PacketDecoder(LARGEST_CALLER_MESSAGE)
    assert len(decoder.feed(tcm.PROBE + start)) == 1
    assert "unknown" in str(decoder.error)
    assert decoder.feed(tcm.PROBE) == []
