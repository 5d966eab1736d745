"""A link on an injected clock. The test plays the RPG at the far end of a socket pair."""

import socket
from itertools import pairwise

import pytest
from attrs import evolve
from twisted.internet.defer import Deferred, fail, succeed
from twisted.internet.error import ConnectionRefusedError
from twisted.logger import capturedLogs, formatEvent

from concentrator.adaptation.model import Link, Rpg
from concentrator.links.dialler import Dialler
from concentrator.wire.header import Envelope, Header, MessageCode
from concentrator.wire.request import decode_requests
from concentrator.wire.response import Reason, Response
from concentrator.wire.sign_on import SignOn
from concentrator.wire.tcm import PROBE, Login, PacketDecoder, PacketType, encode_packet
from tests.exchange.stage import LATEST, STATUS, Stage, make_product

LINK = Link(connect=None, link_password="tcmword", port_password="UP", user_password="SECRET")
RPG = Rpg(id=301, source_id=900)
FROM_RPG = Envelope(301, 900, 0)


class FarEnd:
    def __init__(self, clock, protocol):
        self.clock, self.protocol = clock, protocol
        self.near, self.far = socket.socketpair()
        self.far.setblocking(False)
        self.is_open = True

    def getHandle(self):
        return self.near

    def unregisterProducer(self):
        pass

    def loseConnection(self):
        self.clock.callLater(0, self.close)

    abortConnection = loseConnection

    def close(self):
        if self.is_open:
            self.is_open = False
            self.protocol.connectionLost()

    def read(self):
        try:
            return [packet[:3] for packet in PacketDecoder(10_240).feed(self.far.recv(65_536))]
        except BlockingIOError:
            return []

    def say(self, message, parameter=0):
        self.protocol.dataReceived(encode_packet(PacketType.DATA, parameter, message))

    def accept_login(self):
        self.protocol.dataReceived(Login(0, 1, 0, b"").encode_ack())

    def greet(self):
        self.accept_login()
        self.say(STATUS.encode(FROM_RPG))
        return self.read()


class Phone:
    """Stands in for the endpoint, and decides what becomes of each dial."""

    def __init__(self):
        self.stage = Stage()
        self.dials, self.ends = [], []
        self.on_dial = self.put_through
        self.dialler = Dialler(self.stage.clock, self.stage.exchange, "one", lambda _: self)

    def connect(self, factory):
        self.dials.append(self.stage.clock.seconds())
        return self.on_dial(factory)

    def put_through(self, factory):
        end = FarEnd(self.stage.clock, factory.buildProtocol(None))
        self.ends.append(end)
        end.protocol.makeConnection(end)
        return succeed(end.protocol)

    def close_at_login(self, factory):
        connected = self.put_through(factory)
        self.ends[-1].loseConnection()
        return connected

    @property
    def gaps(self):
        return [later - earlier for earlier, later in pairwise(self.dials)]


@pytest.fixture
def phone():
    phone = Phone()
    with capturedLogs() as events:
        phone.log = lambda: "\n".join(map(formatEvent, events))
        yield phone
    for end in phone.ends:
        end.near.close()
        end.far.close()
    assert "SECRET" not in phone.log()
    assert "tcmword" not in phone.log()


def up(phone):
    phone.dialler.configure(LINK, RPG)
    phone.ends[-1].greet()
    assert phone.dialler.is_up
    return phone.ends[-1]


def test_it_logs_in_signs_on_and_acknowledges(phone):
    phone.dialler.configure(LINK, RPG)
    (end,) = phone.ends
    login, sign_on = end.greet()
    assert Login.decode(*login[1:]) == Login(0, 1, 0, b"tcmword")
    assert SignOn.decode(sign_on[2]) == SignOn(b"SECRET", b"UP")
    assert Header.decode(sign_on[2]).source == 900
    end.say(STATUS.encode(FROM_RPG), parameter=41)
    end.protocol.dataReceived(PROBE)
    assert end.read() == [(PacketType.DATA_ACK, 41, b""), (PacketType.KEEP_ALIVE, 0, b"")]


def test_a_dedicated_link_has_two_circuits_a_routine_list_and_no_sign_on(phone):
    phone.dialler.configure(evolve(LINK, line_class=1), RPG)
    zero, one = phone.ends
    logins = [Login.decode(*end.read()[0][1:]) for end in phone.ends]
    assert [(login.circuits, login.index) for login in logins] == [(2, 0), (2, 1)]
    zero.accept_login()
    one.say(STATUS.encode(FROM_RPG))
    ((_, _, routine_list),) = zero.read()
    assert (len(routine_list), Header.decode(routine_list).code) == (18, MessageCode.REQUEST)
    one.close()
    phone.stage.wait(0.25)
    assert not zero.is_open


def test_a_time_limit_is_followed_by_a_dial_at_once(phone):
    end = up(phone)
    phone.stage.wait(5)
    phone.stage.caller().ask(LATEST)
    end.say(STATUS.as_commanded_disconnect().encode(FROM_RPG))
    end.close()
    phone.stage.clock.advance(0.1)
    assert phone.dials == [0, 5.1]
    *_, request = phone.ends[1].greet()
    assert (len(request[2]), Header.decode(request[2]).code) == (50, MessageCode.REQUEST)


def test_an_rpg_that_dismisses_us_at_once_is_not_hammered(phone):
    def dismiss():
        if phone.ends[-1].is_open:
            phone.ends[-1].greet()
            phone.ends[-1].say(STATUS.as_commanded_disconnect().encode(FROM_RPG))
            phone.ends[-1].close()

    phone.dialler.configure(LINK, RPG)
    phone.stage.wait(120, dismiss)
    assert min(phone.gaps[7:]) >= 5


def test_it_backs_off_with_jitter_to_ten_seconds_and_logs_once(phone):
    phone.on_dial = lambda _: fail(ConnectionRefusedError())
    phone.dialler.configure(LINK, RPG)
    phone.stage.wait(600)
    assert phone.gaps[0] <= 0.25
    assert all(5 <= gap <= 10 for gap in phone.gaps[6:])
    assert len(set(phone.gaps[6:])) > 3
    assert phone.log().count("is down") == 1


def test_a_dial_and_a_greeting_that_never_come_are_given_up(phone):
    phone.on_dial = lambda _: Deferred()
    phone.dialler.configure(LINK, RPG)
    phone.on_dial = phone.put_through
    phone.stage.wait(26.5)
    assert len(phone.dials) == 3
    assert "no answer to the dial" in phone.log()
    assert "no greeting" in phone.log()


def refuse_sign_on(phone):
    if phone.ends[-1].is_open:
        phone.ends[-1].accept_login()
        phone.ends[-1].say(Response.to_message(11, Reason.INVALID_PASSWORD, 0).encode(FROM_RPG))


def test_a_refused_password_that_has_worked_is_tried_sooner_at_first(phone):
    up(phone).close()
    phone.stage.wait(1100, lambda: refuse_sign_on(phone))
    assert [round(gap, -1) for gap in phone.gaps[1:]] == [30, 60, 120, 240, 300, 300]


def test_an_answer_meant_for_the_connection_before_a_reload_reaches_no_one(phone):
    end, gone, caller = up(phone), phone.stage.caller(), phone.stage.caller()
    gone.ask(LATEST)
    (old,) = decode_requests(end.read()[0][2], 2)
    gone.hang_up()
    phone.dialler.configure(evolve(LINK, user_password="OTHER"), RPG)
    phone.stage.wait(0.25)
    phone.ends[1].greet()
    caller.ask(LATEST._replace(with_map=True))
    stray = make_product(19, old.sequence).message
    phone.ends[1].say(stray[:8] + len(stray).to_bytes(4) + stray[12:])
    assert phone.dialler.open_requests == 1
    assert caller.got == []


def test_a_refused_password_is_logged_and_tried_rarely_until_it_is_changed(phone):
    phone.dialler.configure(LINK, RPG)
    phone.stage.wait(700, lambda: refuse_sign_on(phone))
    assert len(phone.dials) == 3
    assert "refused our password" in phone.log()
    phone.dialler.configure(evolve(LINK, user_password="OTHER"), RPG)
    assert len(phone.dials) == 4


def test_a_link_password_that_never_worked_comes_to_be_doubted(phone):
    phone.on_dial = phone.close_at_login
    phone.dialler.configure(LINK, RPG)
    phone.stage.wait(300)
    assert max(phone.gaps[:20]) <= 10.25
    assert phone.gaps[-1] >= 60
    assert "check link_password" in phone.dialler.trouble


def test_a_link_password_that_has_worked_is_not(phone):
    end = up(phone)
    phone.on_dial = phone.close_at_login
    end.close()
    phone.stage.wait(300)
    assert max(phone.gaps) <= 10.25


def test_a_half_open_link_is_probed_and_then_redialled(phone):
    end = up(phone)
    phone.stage.wait(29.75)
    assert end.read() == [(PacketType.KEEP_ALIVE, 1, b"")] * 2
    assert phone.dialler.is_up
    phone.stage.wait(1)
    assert not end.is_open
    assert len(phone.dials) == 2


def test_one_half_open_circuit_ends_a_dedicated_link(phone):
    phone.dialler.configure(evolve(LINK, line_class=1), RPG)
    zero, one = phone.ends
    zero.accept_login()
    one.say(STATUS.encode(FROM_RPG))
    phone.stage.wait(29.75, lambda: zero.protocol.dataReceived(PROBE))
    assert phone.dialler.is_up
    phone.stage.wait(0.5)
    assert not phone.dialler.is_up


def test_keep_alives_hold_an_idle_link_but_not_a_deaf_one(phone):
    end = up(phone)

    def answer_probes():
        if end.is_open and end.read():
            end.protocol.dataReceived(encode_packet(PacketType.KEEP_ALIVE, 0))

    phone.stage.wait(200, answer_probes)
    assert end.is_open
    phone.stage.caller().ask(LATEST)
    phone.stage.wait(31, answer_probes)
    assert not end.is_open


@pytest.mark.parametrize(
    "data",
    [
        b"HTTP/1.1 400 Bad Request\r\n",
        encode_packet(PacketType.DATA, 0, bytes(8) + (10_000_001).to_bytes(4) + bytes(6)),
        encode_packet(PacketType.DATA, 0, FROM_RPG.wrap(19, b"too short")),
    ],
)
def test_garbled_data_costs_only_the_connection(phone, data):
    up(phone).protocol.dataReceived(data)
    phone.stage.wait(1)
    assert "garbled" in phone.log()
    assert len(phone.dials) == 2


def test_only_a_change_that_the_rpg_would_see_redials(phone):
    end = up(phone)
    phone.dialler.configure(LINK, evolve(RPG, cache_seconds=1))
    phone.stage.wait(1)
    assert end.is_open
    phone.dialler.configure(LINK, evolve(RPG, source_id=901))
    phone.stage.wait(0.25)
    assert Header.decode(phone.ends[1].greet()[1][2]).source == 901


def test_a_stopped_link_dials_no_more(phone):
    end = up(phone)
    phone.dialler.stop()
    phone.stage.wait(100)
    assert (end.is_open, len(phone.dials)) == (False, 1)
