from twisted.internet.task import Clock
from twisted.logger import capturedLogs

from concentrator.runtime.turns import ITEMS_PER_TURN, Turns


def test_a_short_chore_runs_at_once_and_leaves_no_timer():
    clock, done = Clock(), []
    Turns(clock).each("abc", done.append)
    assert (done, clock.calls) == (["a", "b", "c"], [])


def test_a_long_chore_yields_and_later_ones_wait_for_it():
    clock, done = Clock(), []
    turns, items = Turns(clock), list(range(2 * ITEMS_PER_TURN))
    turns.each(items, done.append)
    turns.each(["later"], done.append)
    items.clear()
    assert len(done) == ITEMS_PER_TURN
    clock.advance(0)
    assert done == [*range(2 * ITEMS_PER_TURN), "later"]


def test_a_chore_set_by_a_chore_comes_after_it():
    turns, done = Turns(Clock()), []

    def action(item):
        turns.each([item.upper()], done.append)
        done.append(item)

    turns.each("ab", action)
    assert done == ["a", "b", "A", "B"]


def test_a_fault_in_one_item_is_logged_and_spares_the_rest():
    done = []
    with capturedLogs() as events:
        Turns(Clock()).each([1, 0, 2], lambda item: done.append(2 // item))
    assert done == [2, 1]
    assert [event["log_failure"].type for event in events] == [ZeroDivisionError]
