import pytest
from attrs import evolve

from concentrator.calls.records import Ending
from concentrator.wire.response import Reason
from tests.calls.bench import BOSS, PLAIN, Bench, request


def remove_port(bench):
    bench.ports["wan"].is_removed = True
    bench.reload()


@pytest.mark.parametrize(
    "change",
    [
        lambda bench: bench.reload(users={BOSS: bench.board.site.users[BOSS]}),
        lambda bench: bench.change_user(PLAIN, ports=frozenset({"raw"})),
        remove_port,
    ],
)
def test_a_call_that_is_no_longer_allowed_is_disconnected(change):
    bench = Bench()
    caller, other = bench.call(), bench.call(BOSS, "raw")
    change(bench)
    assert (caller.heard(), other.heard()) == (["disconnect"], [])
    assert bench.endings == [Ending.RELOAD]


def test_a_new_password_and_limit_apply_to_new_calls_only():
    bench = Bench()
    old = bench.call(port="raw")
    bench.change_user(PLAIN, password="NEW", connect_minutes=1)
    assert bench.dial("raw").sign_on().is_hung_up
    new = bench.call(port="raw", password="NEW")
    bench.wait(60)
    assert (old.heard(), new.heard()) == ([], ["disconnect"])


@pytest.mark.parametrize(
    "withdraw",
    [
        lambda bench, left: bench.change_user(PLAIN, products=left),
        lambda bench, left: bench.reload(rpg=evolve(bench.board.site.rpg, products=left)),
    ],
)
def test_a_withdrawn_product_is_refused_whether_queued_open_or_asked_later(withdraw):
    bench = Bench()
    caller = bench.stalled_call()
    caller.ask(request(1), request(2, 37))
    bench.link.answer_all()
    caller.ask(request(3, elevation=15))
    withdraw(bench, frozenset({37}))
    bench.link.answer_all()
    caller.ask(request(4))
    heard = caller.catch_up()
    refusals = sorted(each for each in heard if isinstance(each, tuple))
    assert refusals == [(Reason.ILLEGAL_REQUEST, 19, sequence) for sequence in (1, 3, 4)]
    assert [each for each in heard if each not in refusals] == ["status", "list", "list", 2]


def test_a_product_newly_allowed_is_listed_and_served():
    bench = Bench(plain={"products": frozenset({37})})
    caller = bench.call()
    bench.change_user(PLAIN, products=frozenset({19, 37}))
    (product_list,) = caller.received()
    assert [entry.code for entry in product_list.entries] == [19, 37]
    caller.ask(request(1))
    bench.link.answer_all()
    assert caller.heard() == [1]
