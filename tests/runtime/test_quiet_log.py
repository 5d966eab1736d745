from twisted.internet.task import Clock
from twisted.logger import Logger, LogLevel, formatEvent

from concentrator.runtime.quiet_log import QuietLog


def test_lines_past_the_bound_are_counted_and_each_minute_starts_afresh():
    clock, events = Clock(), []
    log = QuietLog(clock, Logger(observer=events.append), LogLevel.warn, lines=2)
    for numbers in (range(100), range(2)):
        for number in numbers:
            log.write("line {number}", number=number)
        clock.advance(60)
    assert [formatEvent(event) for event in events] == [
        "line 0",
        "line 1",
        "98 more such lines were left out",
        "line 0",
        "line 1",
    ]
    assert not clock.calls
