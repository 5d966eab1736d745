from concentrator.wire.response import Reason

from .stage import LATEST, QUERY, Stage, current, dated


def warmed_up(stage):
    """A connection that has shown itself fast."""
    line, caller = stage.connect(), stage.caller()
    caller.ask(dated(80_000 + len(stage.connections)))
    for each in stage.connections:
        for request in each.requests:
            each.give(request)
        each.messages.clear()
    return line


def test_the_window_holds_a_burst_back_and_lets_it_go_in_batches():
    stage = Stage()
    line, caller = warmed_up(stage), stage.caller()
    caller.ask(*map(dated, range(200)))
    assert [len(message) for message in line.messages] == [32, 32]
    for at in range(200):
        assert len(line.requests) - at <= 64
        line.give(line.requests[at])
    assert len(caller.got) == 200
    assert min(len(message) for message in line.messages if message) >= 8


def test_requests_that_wait_for_the_radar_leave_the_window_after_five_seconds():
    stage = Stage()
    line, caller = warmed_up(stage), stage.caller()
    caller.ask(*(current(code=code) for code in range(100, 200)))
    stage.wait(5)
    assert len(line.requests) == 64
    stage.wait(0.5)
    assert len(line.requests) == 100


def test_a_line_that_reads_nothing_is_sent_at_most_32_messages_and_then_redialled():
    stage = Stage()
    line, caller = warmed_up(stage), stage.caller()
    line.answers_queries = False
    seconds = iter(range(1000))
    stage.wait(29.75, lambda: caller.ask(dated(next(seconds))))
    assert 20 < len(line.messages) <= 32
    assert QUERY in line.messages
    assert not line.redialled
    stage.wait(1)
    assert "no data for 30 s" in line.redialled


def test_a_quiet_line_that_answers_queries_or_has_nothing_to_do_is_kept():
    stage = Stage()
    line = stage.connect()
    stage.wait(100)
    assert line.messages == []
    stage.caller().ask(current())
    stage.wait(300)
    assert line.is_up
    assert line.messages.count(QUERY) <= 31


def test_three_doubtful_messages_never_follow_each_other():
    stage = Stage()
    line, caller = stage.connect(), stage.caller()
    for second in range(5):
        caller.ask(dated(second))
    assert [len(message) for message in line.messages] == [1, 1, 0, 1, 1, 0, 1]


def test_valid_requests_need_no_bare_header_and_a_dedicated_line_only_its_first():
    stage = Stage()
    line, caller = stage.connect(), stage.caller()
    for second in range(5):
        caller.ask(dated(second))
        line.give(line.requests[-1])
    assert all(line.messages)
    line.drop()
    dedicated = stage.connect(dedicated=True)
    for second in range(5, 10):
        caller.ask(dated(second))
    assert [len(message) for message in dedicated.messages] == [0, 1, 1, 1, 1, 1]


def test_callers_take_turns_and_their_urgent_requests_go_first():
    stage = Stage()
    greedy, modest = stage.caller(), stage.caller()
    greedy.ask(*map(dated, range(250)))
    greedy.ask(dated(999), high_priority=True)
    modest.ask(LATEST)
    first, second, third, *_ = stage.connect().requests
    assert [each.selection for each in (first, second, third)] == [dated(999), LATEST, dated(0)]
    assert first.high_priority


def test_a_slow_line_is_given_little_so_that_a_newcomer_waits_little():
    stage = Stage()
    line, greedy, modest = stage.connect(), stage.caller(), stage.caller()
    greedy.ask(dated(1000))
    stage.wait(10, line.trickle)
    line.give(line.requests[0])
    greedy.ask(*map(dated, range(100)))
    modest.ask(LATEST)
    for at in range(1, 4):
        stage.wait(10, line.trickle)
        line.give(line.requests[at])
    assert LATEST in [request.selection for request in line.requests[:5]]


def test_what_a_silent_link_holds_is_raced_on_another_and_delivered_once():
    stage = Stage()
    silent, caller = stage.connect(), stage.caller()
    silent.answers_queries = False
    caller.ask(LATEST)
    fast = stage.connect()
    stage.wait(3)
    fast.give(*fast.requests)
    silent.give(*silent.requests)
    assert caller.heard == [(1, (1, 5))]
    for second in range(10):
        caller.ask(dated(second))
        fast.give(fast.requests[-1])
    assert len(silent.requests) == 1


def test_a_request_that_a_live_rpg_ignores_is_refused_and_a_late_answer_dropped():
    stage = Stage()
    line, caller = stage.connect(), stage.caller()
    caller.ask(LATEST)
    stage.wait(44.75)
    assert caller.got == []
    stage.wait(0.5)
    line.give(*line.requests)
    assert caller.heard == [(1, Reason.UNAVAILABLE)]


def test_a_product_that_takes_minutes_is_waited_for():
    stage = Stage()
    line, caller = stage.connect(), stage.caller()
    caller.ask(dated(1), dated(2))
    for request in line.requests:
        stage.wait(300, line.trickle)
        line.give(request)
    assert caller.heard == [(1, (1, 5)), (2, (1, 5))]


def test_a_request_that_ends_every_connection_is_given_up():
    stage = Stage()
    caller = stage.caller()
    caller.ask(LATEST)
    for _ in range(8):
        assert caller.got == []
        stage.connect().drop()
    assert caller.heard == [(1, Reason.UNAVAILABLE)]
