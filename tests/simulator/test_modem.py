import pytest
from twisted.internet.task import Clock

from concentrator.simulator.modem import CALLER_NUMBER, Modem


class Desk:
    """A modem, and the terminal that it writes to."""

    paused = False

    def __init__(self, clock):
        self.shown = b""
        self.modem = Modem(clock, self, guard_seconds=1, ring_seconds=6)
        self.type = self.modem.received

    def write(self, data):
        self.shown += data

    def pauseProducing(self):
        self.paused = True

    def resumeProducing(self):
        self.paused = False

    def read(self):
        shown, self.shown = self.shown, b""
        return shown


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def desks(clock):
    caller, called = Desk(clock), Desk(clock)
    caller.modem.peer, called.modem.peer = called.modem, caller.modem
    return caller, called


@pytest.fixture
def online(clock, desks):
    caller, called = desks
    called.type(b"ATS0=1\r")
    caller.type(b"ATDT5550142\r")
    clock.advance(0)
    assert b"CONNECT" in caller.read() and b"CONNECT" in called.read()
    return desks


def test_echo_and_result_codes_follow_the_profile(desks):
    desk, heard = desks[0], []
    for command in b"at e0\r", b"ATV0\r", b"ATQ1\r", b"ATZ\r", b"AT\r":
        desk.type(command)
        heard.append(desk.read())
    assert heard == [b"at e0\r\r\nOK\r\n", b"0\r", b"", b"\r\nOK\r\n", b"AT\r\r\nOK\r\n"]


def test_an_unanswered_call_rings_with_caller_id_and_gives_up(clock, desks):
    caller, called = desks
    caller.type(b"ATDT1\r")
    clock.pump([0] + [6] * 10)
    heard = called.read()
    assert (heard.count(b"RING"), heard.count(CALLER_NUMBER.encode())) == (10, 1)
    assert caller.read().endswith(b"NO ANSWER\r\n") and not clock.getDelayedCalls()


def test_a_key_abandons_dialling_and_a_late_answer_fails(clock, desks):
    caller, called = desks
    caller.type(b"ATDT1\r")
    clock.advance(0)
    caller.type(b"x")
    called.type(b"ATA\r")
    assert all(desk.read().endswith(b"NO CARRIER\r\n") for desk in desks)


def test_pluses_without_guard_time_are_data(clock, online):
    caller, called = online
    caller.type(b"+++")
    clock.advance(2)
    caller.type(b"+++")
    caller.type(b"ATH\r")
    clock.advance(2)
    assert (caller.read(), called.read()) == (b"", b"++++++ATH\r")


@pytest.mark.parametrize(
    ("command", "far_end_hears"), [(b"ATH\r", b"+++\r\nNO CARRIER\r\n"), (b"ATO\r", b"+++data")]
)
def test_after_the_escape_a_call_is_ended_or_resumed(clock, online, command, far_end_hears):
    caller, called = online
    clock.advance(1)
    caller.type(b"+++")
    clock.advance(1)
    assert caller.read() == b"\r\nOK\r\n"
    caller.type(command)
    caller.type(b"data")
    assert called.read() == far_end_hears


def test_a_user_that_stops_reading_holds_the_sender_and_then_loses_the_call(clock, online):
    caller, called = online
    caller.modem.pauseProducing()
    assert called.paused
    clock.advance(60)
    assert called.read() == b"\r\nNO CARRIER\r\n" and not called.paused
    called.type(b"ATDT1\r")
    assert called.read().endswith(b"BUSY\r\n")
