import pytest
from hypothesis import given
from hypothesis import strategies as st

from concentrator.wire.framing import LONGEST_START, Framing
from concentrator.wire.header import LARGEST_CALLER_MESSAGE, MessageCode
from concentrator.wire.raw import MessageDecoder
from concentrator.wire.request import Request, Selection, encode_requests
from concentrator.wire.sign_on import MoreTime, SignOn
from concentrator.wire.tcm import PROBE, Login
from tests.wire.pieces import ENVELOPE, cut, feed_all, message_of, seeds

NOISE = [b"", b"\0" * 40, b"\xff" * 40, b"\r\nCONNECT 14400\r\n", b"~\x7f}#\0\x0b", b"\0\0\0"]
STARTS = {
    "login": (Framing.TCM, Login(1, 1, 0, b"pw").encode(), True),
    "sign-on": (Framing.RAW, SignOn(b"USER", b"PORT").encode(ENVELOPE), True),
    "more time": (Framing.RAW, MoreTime(5).encode(ENVELOPE), False),
    "status query": (Framing.RAW, ENVELOPE.wrap(MessageCode.PRODUCT_LIST), False),
    "bare request": (Framing.RAW, encode_requests([], ENVELOPE), False),
    "request": (Framing.RAW, encode_requests([Request(Selection(19), 1)], ENVELOPE), False),
}


@pytest.mark.parametrize(("framing", "unit", "opens_call"), STARTS.values(), ids=STARTS)
def test_a_start_is_found_behind_noise_from_its_first_bytes(framing, unit, opens_call):
    for noise in NOISE:
        assert framing.find_start(noise + unit[:LONGEST_START]) == len(noise)
        assert framing.unit_length(noise + unit, len(noise)) == len(unit)
    assert framing.opens_call(unit) == opens_call


@pytest.mark.parametrize("framing", Framing)
def test_noise_alone_has_no_start(framing):
    assert framing.find_start(b"".join(NOISE) + PROBE + message_of(50_000)) is None


@pytest.mark.parametrize("framing", Framing)
def test_half_a_header_asks_for_more(framing):
    assert framing.unit_length(bytes(5), 0) == 12


@given(st.lists(st.integers(20, LARGEST_CALLER_MESSAGE), max_size=5), seeds)
def test_messages_back_to_back_arrive_however_cut(sizes, seed):
    sent = [message_of(size) for size in sizes]
    decoder = MessageDecoder(LARGEST_CALLER_MESSAGE)
    assert feed_all(decoder, cut(b"".join(sent), seed)) == sent
    assert not decoder.in_message
