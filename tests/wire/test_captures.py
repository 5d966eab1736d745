"""Conversations recorded with NOAA's own RPG and client."""

import json
from functools import cache
from types import SimpleNamespace

import pytest

from concentrator.wire import tcm
from concentrator.wire.header import (
    LARGEST_CALLER_MESSAGE,
    PRODUCT_CODES,
    REQUEST_CODES,
    Header,
    MessageCode,
    WireError,
)
from concentrator.wire.product import Product
from concentrator.wire.raw import MessageDecoder
from concentrator.wire.request import Cuts, When, decode_requests
from concentrator.wire.response import Reason, Response
from concentrator.wire.sign_on import MoreTime, SignOn
from concentrator.wire.status import GeneralStatus
from concentrator.wire.tcm import Login, PacketDecoder, PacketType
from tests.shared_data import SHARED, needs_shared
from tests.wire.pieces import cut, feed_all, read_rpg

pytestmark = needs_shared
CAPTURES = SHARED / "data" / "captures"
NAMES = sorted(path.stem for path in CAPTURES.glob("*.jsonl")) or ["absent"]
CIRCUITS = (0, 1)


def recorded(name, direction, circuit):
    records = map(json.loads, (CAPTURES / f"{name}.jsonl").read_text().splitlines())
    wanted = (each for each in records if each["dir"] == direction and each["pvc"] == circuit)
    return [bytes.fromhex(each["hex"]) for each in wanted]


def read_user(pieces):
    packets = feed_all(PacketDecoder(LARGEST_CALLER_MESSAGE), pieces)
    decoder = MessageDecoder(LARGEST_CALLER_MESSAGE)
    messages = feed_all(decoder, (body for kind, _, body, _ in packets if kind == PacketType.DATA))
    assert (decoder.error, decoder.in_message) == (None, False)
    return packets, messages


@cache
def conversation(name):
    packets, sent = read_user(cut(b"".join(recorded(name, "user>rpg", 0)), 0))
    answers = [
        message
        for circuit in CIRCUITS
        for message in read_rpg(cut(b"".join(recorded(name, "rpg>user", circuit)), 0))[2]
    ]

    def having(codes, messages):
        return [each for each in messages if Header.decode(each).code in codes]

    return SimpleNamespace(
        packets=packets,
        sign_ons=[*map(SignOn.decode, having({MessageCode.SIGN_ON}, sent))],
        more_times=[*map(MoreTime.decode, having({MessageCode.MORE_TIME}, sent))],
        requests=[
            request
            for message in having(REQUEST_CODES, sent)
            for request in decode_requests(message, Header.decode(message).blocks)
        ],
        statuses=[*map(GeneralStatus.decode, having({MessageCode.GENERAL_STATUS}, answers))],
        responses=[*map(Response.decode, having({MessageCode.RESPONSE}, answers))],
        products=[*map(Product, having(PRODUCT_CODES, answers))],
    )


@pytest.mark.parametrize("name", NAMES)
def test_both_directions_are_read_whole_however_cut(name):
    for circuit in CIRCUITS:
        from_user = recorded(name, "user>rpg", circuit)
        from_rpg = recorded(name, "rpg>user", circuit)
        _, *expected = read_rpg(from_rpg)
        for seed in range(4):
            packets, _ = read_user(cut(b"".join(from_user), seed))
            assert [tcm.encode_packet(*packet[:3]) for packet in packets] == from_user
            stream, *read = read_rpg(cut(b"".join(from_rpg), seed))
            assert (stream.error, stream.in_message, read) == (None, False, expected)
        if name != "compressed_line":
            bodies = [packet[12:] for packet in from_rpg if packet[3] == PacketType.DATA]
            assert b"".join(expected[1]) == b"".join(bodies)


@pytest.mark.parametrize("name", NAMES)
def test_every_product_answers_a_request(name):
    talk = conversation(name)
    asked = {(each.selection.code, each.sequence) for each in talk.requests}
    assert {(each.code, each.sequence) for each in talk.products} <= asked


def test_a_user_message_may_be_split_over_packets_or_share_one():
    requests = conversation("data_with_ack_request").requests
    assert [(each.selection.code, each.selection.time) for each in requests] == [
        (19, When.LATEST)
    ] * 4


def test_noaas_client_is_understood_despite_its_oddities():
    talk = conversation("nbtcp_client")
    assert Login.decode(*talk.packets[0][1:3]) == Login(0, 1, 0, b"passwd")
    assert talk.sign_ons == [SignOn(b"OPENUP", b"LINE")]
    asked = [(each.selection.code, each.selection.elevation) for each in talk.requests]
    assert asked == [(each.code, each.elevation) for each in talk.products] == [(19, 5), (20, 5)]


def test_our_acknowledgements_are_those_of_noaas_client():
    stream, replies, _ = read_rpg(recorded("nbtcp_client", "rpg>user", 0))
    theirs = [each for each in recorded("nbtcp_client", "user>rpg", 0) if each[3] == 3]
    assert stream.logged_in
    # The recording ends before the client has acknowledged the last packet.
    assert replies == b"".join(theirs) + tcm.encode_packet(PacketType.DATA_ACK, 7)


def test_a_compressed_line_gives_whole_products():
    products = conversation("compressed_line").products
    sizes = {each.code: len(each.message) for each in products}
    assert sizes == {19: 9522, 20: 10_242, 94: 1690}
    assert [int.from_bytes(each.message[30:32]) for each in products] == list(sizes)


@pytest.mark.parametrize("field", ["portpw", "userpw"])
def test_blanks_and_nuls_pad_a_password_alike(field):
    blank = conversation(f"signon_short_{field}_blank_padded").sign_ons
    assert blank == conversation(f"signon_short_{field}_nul_padded").sign_ons
    assert len(blank[0].user_password + blank[0].port_password) < 10


@pytest.mark.parametrize(
    ("name", "reason", "about"),
    [
        ("signon_wrong_user_password", Reason.INVALID_PASSWORD, MessageCode.SIGN_ON),
        ("override_nonpriv", Reason.ILLEGAL_REQUEST, MessageCode.MORE_TIME),
        ("msg4_nonpriv", Reason.ILLEGAL_REQUEST, MessageCode.MORE_TIME),
    ],
)
def test_refusals(name, reason, about):
    (response,) = conversation(name).responses
    assert (response.reasons, response.about) == ([reason], about)


def test_connect_time():
    statuses = conversation("connect_time_expiry").statuses
    assert [status.is_commanded_disconnect for status in statuses] == [False, True]
    assert conversation("override_priv").sign_ons[0].override
    assert conversation("msg4_priv_zero").more_times == [MoreTime(0)]


@pytest.mark.parametrize(
    ("name", "cuts"),
    [("all", Cuts.ALL), ("at_and_below", Cuts.AT_OR_BELOW), ("lowest_n", Cuts.LOWEST)],
)
def test_we_pick_the_cuts_that_the_rpg_sent(name, cuts):
    talk = conversation(f"otr_multi_elev_{name}")
    selection = talk.requests[0].selection
    assert selection.cuts is cuts
    assert selection.pick_cuts(talk.statuses[0].cuts) == [each.elevation for each in talk.products]


def test_a_login_with_the_wrong_parameter_is_refused():
    with pytest.raises(WireError):
        Login.decode(*conversation("tcm_wrong_param").packets[0][1:3])
