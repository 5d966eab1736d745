import pytest

from concentrator.calls.records import Ending
from concentrator.wire.catalogue import FREE_TEXT
from concentrator.wire.header import MessageCode
from concentrator.wire.request import encode_requests
from concentrator.wire.response import Reason
from concentrator.wire.status import Availability, Field
from concentrator.wire.tcm import PacketType
from tests.calls.bench import BOSS, Bench, Link, product, request

ILLEGAL = Reason.ILLEGAL_REQUEST


@pytest.mark.parametrize("port", ["wan", "raw"])
@pytest.mark.parametrize("size", [120, 10_239, 10_240, 10_241, 514_289])
def test_a_product_comes_back_whole_under_each_callers_own_number(port, size):
    bench = Bench()
    callers = {7: bench.call(port=port), -9: bench.call(BOSS, port)}
    for sequence, caller in callers.items():
        caller.ask(request(sequence))
    bench.link.answer_all(size)
    for sequence, caller in callers.items():
        (answer,) = caller.received()
        assert (answer.sequence, answer.content()) == (sequence, product(size=size).content())


def test_only_the_last_packet_of_a_message_asks_for_an_ack():
    bench = Bench()
    caller = bench.call()
    caller.ask(request(1))
    bench.link.answer_all(30_720)
    assert caller.packets == [(PacketType.DATA, 0), (PacketType.DATA, 0), (PacketType.DATA, 1)]


def test_the_other_messages():
    caller = Bench().call()
    caller.ask_for_status()
    assert caller.received() == [caller.status, caller.product_list]
    caller.ask()
    assert caller.heard() == []
    for code in (2, 6, MessageCode.SIGN_ON, 19):
        caller.send(caller.envelope().wrap(code))
        assert caller.heard() == [(Reason.NO_SUCH_MESSAGE_CODE, code, 0)]
    assert not caller.is_hung_up


@pytest.mark.parametrize(
    ("details", "source", "reason"),
    [
        ({"code": 15}, None, Reason.NO_SUCH_PRODUCT_CODE),
        ({"code": 300}, None, Reason.NO_SUCH_PRODUCT_CODE),
        ({"code": 73}, None, ILLEGAL),
        ({"code": 94}, None, ILLEGAL),
        ({"repeats": -1}, None, ILLEGAL),
        ({"repeats": 0}, None, ILLEGAL),
        ({"repeats": 10}, None, ILLEGAL),
        ({"interval": 0}, None, ILLEGAL),
        ({"interval": 10}, None, ILLEGAL),
        ({}, BOSS, ILLEGAL),
    ],
)
def test_an_invalid_request_is_refused_here_and_the_third_ends_the_call(details, source, reason):
    bench = Bench(plain={"products": frozenset({19, 73})})
    caller = bench.call()
    for sequence in range(3):
        caller.ask(request(sequence, **details), source=source)
    refusals = [(reason, details.get("code", 19), sequence) for sequence in range(3)]
    assert caller.heard() == [*refusals, "disconnect"]
    assert caller.is_hung_up
    assert bench.endings == [Ending.STRIKES]
    assert bench.link.requests == []


@pytest.mark.parametrize(("cut", "blocks"), [(slice(18, -1), 2), (slice(18, None), 3)])
def test_a_malformed_request_is_refused_as_a_whole(cut, blocks):
    caller = Bench().call()
    body = encode_requests([request(1)], caller.envelope())[cut]
    caller.send(caller.envelope().wrap(MessageCode.REQUEST, body, blocks))
    assert caller.heard() == [(ILLEGAL, MessageCode.REQUEST, 0)]


def test_a_message_is_one_strike_and_its_valid_blocks_are_served():
    bench = Bench()
    caller = bench.call()
    caller.ask(*(request(sequence, 73) for sequence in range(5)), request(5))
    bench.link.answer_all()
    assert caller.heard() == [*((ILLEGAL, 73, sequence) for sequence in range(5)), 5]


@pytest.mark.parametrize(
    ("between", "forgives"),
    [
        (lambda caller: caller.ask(request(1)), True),
        (lambda caller: caller.ask(), True),
        (lambda caller: caller.ask_for_status(), False),
        (lambda caller: caller.ask_for_time(1), False),
    ],
)
def test_only_a_valid_request_message_forgives_strikes(between, forgives):
    caller = Bench().call(BOSS)
    caller.ask(request(1, 73))
    caller.ask(request(2, 73))
    between(caller)
    caller.ask(request(3, 73))
    assert caller.is_hung_up != forgives


def test_a_slow_caller_learns_of_all_three_strikes():
    caller = Bench().stalled_call()
    for sequence in range(4):
        caller.ask(request(sequence, 73))
    refusals = [(ILLEGAL, 73, sequence) for sequence in range(3)]
    assert caller.catch_up() == ["status", "list", *refusals, "disconnect"]


def test_an_outage_is_announced_refuses_requests_and_keeps_the_call():
    bench = Bench(ticking=True)
    caller = bench.call()
    bench.link.redial("lost")
    caller.ask(request(1))
    bench.wait(10)
    status, product_list, response = caller.received()
    assert (status[Field.AVAILABILITY], product_list.entries) == (Availability.NOT_AVAILABLE, ())
    assert (response.reasons, response.sequence) == ([Reason.UNAVAILABLE], 1)
    for sequence in range(2, 6):
        caller.ask(request(sequence))
        assert caller.heard() == [(Reason.UNAVAILABLE, 19, sequence)]
    Link(bench.clock, bench.exchange)
    assert caller.received() == [caller.status, caller.product_list]


def test_a_request_that_the_rpg_ignores_is_refused_once():
    bench = Bench(ticking=True)
    caller = bench.call(port="raw")
    caller.ask(request(1))
    bench.wait(120)
    assert caller.heard() == [(Reason.UNAVAILABLE, 19, 1)]


def test_news_reaches_each_of_a_crowd_once_and_in_order():
    bench = Bench(port={"max_calls": 250}, plain={"products": frozenset({19})})
    allowed, barred = [bench.call(BOSS) for _ in range(249)], bench.call()
    stranger = bench.dial().log_in()
    second = Link(bench.clock, bench.exchange)
    for link in (bench.link, second):
        link.announce({Field.MODE: 2})
        link.deliver(product(FREE_TEXT, sequence=-13))
    bench.wait(1)
    assert {tuple(caller.heard()) for caller in allowed} == {("status", -13)}
    assert [(each[Field.MODE], each[Field.CONNECT_MINUTES]) for each in barred.received()] == [
        (2, 60)
    ]
    assert stranger.heard() == []


def test_free_text_never_looks_like_the_answer_to_a_request():
    bench = Bench()
    caller = bench.call()
    bench.link.deliver(product(FREE_TEXT, sequence=41))
    assert caller.heard() == [0]
