import pytest

from concentrator.calls.records import Drop, SignOnResult
from concentrator.wire.tcm import PacketType
from tests.calls.bench import Bench, request

GUESSER, ELSEWHERE = "192.0.2.66", "192.0.2.1"
GREETING = ["status", "list"]


def guess(bench, origin=GUESSER):
    return bench.dial("raw", origin).sign_on(password="GUESS")


def judged(bench):
    ports = bench.ports.values()
    results = (port.sign_ons[SignOnResult.BAD_CREDENTIALS] for port in ports)
    return sum(results) + sum(port.drops[Drop.BAD_LOGIN] for port in ports)


def slowed_bench(**limits):
    bench = Bench(limits)
    for _ in range(5):
        guess(bench)
    assert judged(bench) == 5
    return bench


@pytest.mark.parametrize(
    "attempt",
    [
        guess,
        lambda bench: bench.dial("wan", GUESSER).log_in("guess"),
        lambda bench: bench.dial("wan", GUESSER).log_in().sign_on(password="GUESS"),
    ],
)
def test_after_five_failures_one_try_is_judged_in_ten_seconds(attempt):
    bench = Bench()
    for second in range(60):
        for _ in range(8):
            attempt(bench)
        assert judged(bench) == 5 + second // 10
        bench.wait(1)


def test_connections_that_logged_in_beforehand_gain_nothing():
    bench = Bench()
    callers = [bench.dial("wan", GUESSER).log_in() for _ in range(50)]
    for caller in callers:
        caller.sign_on(password="GUESS")
    assert judged(bench) == 5
    bench.wait(59)
    assert judged(bench) == 6


def test_a_turn_cannot_be_saved_up():
    bench = slowed_bench()
    callers = []
    for _ in range(4):
        callers.append(bench.dial("wan", GUESSER).log_in())
        bench.wait(10)
        assert PacketType.LOGIN_ACK in dict(callers[-1].packets)
    for caller in callers:
        caller.sign_on(password="GUESS")
    assert judged(bench) <= 6


def test_the_right_password_waits_like_any_other_and_forgives_nothing():
    bench = slowed_bench()
    caller = bench.dial("wan", GUESSER).log_in().sign_on()
    caller.ask(request(1))
    bench.wait(9.5)
    assert caller.packets == []
    bench.wait(0.5)
    bench.link.answer_all()
    assert caller.heard() == [*GREETING, 1]
    guess(bench)
    assert judged(bench) == 5


def test_the_user_guessed_at_gets_in_from_elsewhere_at_once():
    bench = slowed_bench()
    assert bench.dial("raw", ELSEWHERE).sign_on().heard() == GREETING
    assert bench.board.guard.slowed_addresses == 1


def test_an_address_is_forgotten_once_it_has_been_quiet():
    bench = slowed_bench()
    bench.wait(599)
    guess(bench)
    bench.wait(599)
    assert bench.board.guard.slowed_addresses == 1
    bench.wait(1)
    for _ in range(6):
        guess(bench)
    assert judged(bench) == 6 + 5


def test_the_table_keeps_the_addresses_that_failed_last():
    bench = Bench({"failed_tries": 1, "tracked_addresses": 3})
    for host in range(10):
        guess(bench, f"192.0.2.{host}")
    assert bench.board.guard.slowed_addresses == 3
    assert bench.dial("raw", "192.0.2.6").sign_on().heard() == GREETING
    assert bench.dial("raw", "192.0.2.7").sign_on().heard() == []


def test_a_waiting_caller_that_hangs_up_is_never_judged_even_if_its_address_was_evicted():
    bench = slowed_bench(tracked_addresses=1)
    caller = bench.dial("raw", GUESSER).sign_on()
    guess(bench, ELSEWHERE)
    caller.close()
    bench.wait(10)
    assert not bench.board.calls


def test_what_a_waiting_caller_sends_is_bounded():
    bench = slowed_bench()
    caller = bench.dial("raw", GUESSER).sign_on()
    for _ in range(16):
        assert not caller.is_hung_up
        caller.ask_for_status()
    assert caller.is_hung_up
