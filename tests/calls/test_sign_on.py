import pytest

from concentrator.calls.records import Drop, SignOnResult
from concentrator.wire.header import MessageCode
from concentrator.wire.request import encode_requests
from concentrator.wire.response import Reason
from concentrator.wire.sign_on import SignOn
from concentrator.wire.status import Field
from concentrator.wire.tcm import COMPRESSED, PACKET_HEADER, PacketType
from tests.calls.bench import BOSS, PLAIN, STATUS, Bench, request

REFUSAL = (Reason.INVALID_PASSWORD, MessageCode.SIGN_ON, 0)
either_port = pytest.mark.parametrize("port", ["wan", "raw"])


@either_port
def test_the_greeting_is_the_rpgs_status_with_the_calls_time_and_the_users_products(port):
    bench = Bench(rpg={"products": frozenset({19, 37})}, plain={"products": frozenset({19, 94})})
    caller = bench.call(port=port)
    assert caller.status == STATUS.changed({Field.CONNECT_MINUTES: 60})
    assert [entry.code for entry in caller.product_list.entries] == [19]
    assert [entry.code for entry in bench.call(BOSS, port).product_list.entries] == [19, 37]


@either_port
def test_no_sign_on_in_time_gets_a_hang_up_without_a_word(port):
    bench = Bench()
    caller = bench.dial(port)
    bench.wait(59)
    caller.log_in()
    assert not caller.is_hung_up
    bench.wait(1)
    assert caller.is_hung_up
    assert caller.heard() == []
    assert bench.ports[port].drops[Drop.TIMED_OUT] == 1


@either_port
@pytest.mark.parametrize(
    ("attempt", "result"),
    [
        (lambda caller: caller.sign_on(999, "PLAIN7"), SignOnResult.BAD_CREDENTIALS),
        (lambda caller: caller.sign_on(999, ""), SignOnResult.BAD_CREDENTIALS),
        (lambda caller: caller.sign_on(password="plain7"), SignOnResult.BAD_CREDENTIALS),
        (lambda caller: caller.sign_on(password="PLAIN"), SignOnResult.BAD_CREDENTIALS),
        (lambda caller: caller.sign_on(port_password="PRT8"), SignOnResult.BAD_CREDENTIALS),
        (lambda caller: caller.sign_on(BOSS), SignOnResult.PORT_NOT_ALLOWED),
        (lambda caller: caller.ask(request(1)), SignOnResult.NOT_A_SIGN_ON),
        (lambda caller: caller.send(caller.envelope().wrap(11)), SignOnResult.NOT_A_SIGN_ON),
    ],
)
def test_every_refused_sign_on_looks_the_same(port, attempt, result):
    bench = Bench(boss={"ports": frozenset({"elsewhere"})})
    caller = bench.dial(port).log_in()
    attempt(caller)
    assert caller.heard() == [REFUSAL]
    assert caller.is_hung_up
    assert [(each.user, each.reason) for each in bench.records] == [(caller.user, result)]
    assert not bench.board.calls


@pytest.mark.parametrize("login", [{"password": "wrong"}, {"circuits": 2}])
def test_a_wrong_login_gets_a_hang_up_without_a_word(login):
    caller = Bench().dial().log_in(**login)
    assert caller.is_hung_up
    assert caller.packets == []


def test_the_login_cannot_be_skipped():
    caller = Bench().dial().sign_on()
    assert caller.is_hung_up
    assert caller.heard() == []


@pytest.mark.parametrize(
    ("port", "data"),
    [
        ("wan", b"GET "),
        ("wan", PACKET_HEADER.pack(PacketType.DATA, 0, 10_241)),
        ("wan", PACKET_HEADER.pack(PacketType.DATA, 0, COMPRESSED)),
        ("raw", bytes(8) + (10_241).to_bytes(4)),
        ("raw", bytes(12)),
    ],
)
def test_garbage_ends_a_connection_and_only_a_signed_on_caller_is_told(port, data):
    bench = Bench()
    stranger, caller = bench.dial(port), bench.call(port=port)
    for each in (stranger, caller):
        each.put(data)
        assert each.is_hung_up
    assert (stranger.heard(), caller.heard()) == ([], ["disconnect"])


def test_a_full_port_sheds_the_sign_on_and_does_not_count_it_as_a_guess():
    bench = Bench(port={"max_calls": 1})
    first = bench.call()
    for _ in range(10):
        caller = bench.dial().log_in().sign_on()
        assert caller.heard() == [(Reason.NARROWBAND_LOADSHED, MessageCode.SIGN_ON, 0)]
        assert caller.is_hung_up
    first.close()
    assert bench.dial().log_in().sign_on().heard() == ["status", "list"]


@pytest.mark.parametrize("step", [1, 1000])
def test_a_request_may_follow_the_sign_on_unanswered_and_in_any_pieces(step):
    bench = Bench()
    caller = bench.dial("raw")
    data = SignOn(b"PLAIN7", b"PRT7").encode(caller.envelope(PLAIN))
    data += encode_requests([request(7)], caller.envelope())
    for at in range(0, len(data), step):
        caller.put(data[at : at + step])
    bench.link.answer_all()
    assert caller.heard() == ["status", "list", 7]


def test_a_port_disabled_since_the_connection_was_made_takes_no_sign_on():
    bench = Bench()
    caller = bench.dial().log_in()
    bench.ports["wan"].is_enabled = False
    assert caller.sign_on().heard() == []
    assert caller.is_hung_up
