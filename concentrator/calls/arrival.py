"""A caller that has yet to sign on (section 3.1.1)."""

import time
from typing import TYPE_CHECKING

from ..runtime.clock import Alarm
from ..wire.header import Header, MessageCode, WireError
from ..wire.response import Reason, Response
from ..wire.sign_on import SignOn
from ..wire.tcm import Login
from .channel import Channel
from .records import Drop, Ending, SignOnResult
from .rules import has_credentials, is_password

if TYPE_CHECKING:
    from .switchboard import Switchboard

_MOST_EARLY_MESSAGES = 16


class Arrival:
    """The guard may make a try wait. What the caller sends meanwhile is kept for its call."""

    def __init__(self, board: "Switchboard", channel: Channel) -> None:
        self._board = board
        self._channel = channel
        self._needs_login = channel.needs_login
        self._login: tuple[int, bytes] | None = None
        self._messages: list[bytes] = []
        self._origin = ""
        self._alarm = Alarm(board.clock)
        self._alarm.set(board.site.limits.sign_on_seconds, lambda: self._drop(Drop.TIMED_OUT))

    def login_received(self, parameter: int, body: bytes) -> None:
        if self._login or not self._needs_login:
            self.garbled()
        else:
            self._login = parameter, body
            self._submit()

    def message_received(self, message: bytes) -> None:
        if (self._needs_login and not self._login) or len(self._messages) == _MOST_EARLY_MESSAGES:
            self.garbled()
            return
        self._messages.append(message)
        if len(self._messages) == 1 and not self._needs_login:
            self._submit()

    def garbled(self) -> None:
        self._drop(Drop.GARBLED)

    def channel_closed(self, why: Ending) -> None:
        self._step_aside()

    def displaced(self) -> None:
        self._drop(Drop.THROTTLED)

    def judge(self) -> None:
        port = self._channel.port
        if self._board.is_closing or port.is_removed or not port.is_enabled:
            self._leave()
        elif self._login:
            self._judge_login(*self._login)
        else:
            self._judge_sign_on(*self._messages)

    def _submit(self) -> None:
        self._origin = self._channel.line.origin
        self._board.guard.submit(self._origin, self)

    def _judge_login(self, parameter: int, body: bytes) -> None:
        try:
            login = Login.decode(parameter, body)
        except WireError:
            login = None
        password = self._channel.port.settings.link_password
        is_one_circuit = login and (login.circuits, login.index) == (1, 0)
        if not (login and is_password(login.password, password) and is_one_circuit):
            self._board.guard.note_failure(self._origin)
            self._drop(Drop.BAD_LOGIN)
            return
        self._login, self._needs_login = None, False
        self._channel.sender.send_control(login.encode_ack())
        self._channel.watch()
        if self._messages:
            self._submit()

    def _judge_sign_on(self, first: bytes, *later: bytes) -> None:
        board, channel, header = self._board, self._channel, Header.decode(first)
        port, user = channel.port, board.site.users.get(header.source)
        try:
            sign_on = SignOn.decode(first) if header.code == MessageCode.SIGN_ON else None
        except WireError:
            sign_on = None
        if not sign_on:
            self._refuse(header.source, SignOnResult.NOT_A_SIGN_ON)
        elif not has_credentials(sign_on, user, port.settings) or not user:
            self._refuse(header.source, SignOnResult.BAD_CREDENTIALS)
        elif not user.may_use(port.name):
            self._refuse(header.source, SignOnResult.PORT_NOT_ALLOWED)
        elif len(port.calls) >= port.settings.capacity:
            self._refuse(header.source, SignOnResult.PORT_FULL)
        else:
            self._step_aside()
            call = board.connect(channel, header.source, user, sign_on.override)
            for message in later:
                if not call.ending:
                    call.message_received(message)

    def _refuse(self, user_id: int, result: SignOnResult) -> None:
        reason = Reason.NARROWBAND_LOADSHED
        if result is not SignOnResult.PORT_FULL:
            reason = Reason.INVALID_PASSWORD
            self._board.guard.note_failure(self._origin)
        response = Response.to_message(MessageCode.SIGN_ON, reason, time.time())
        self._board.note_refusal(self._channel, user_id, result)
        self._leave(response.encode(self._board.envelope(user_id)))

    def _drop(self, why: Drop) -> None:
        self._board.note_drop(self._channel, why)
        self._leave()

    def _leave(self, farewell: bytes = b"") -> None:
        self._step_aside()
        self._channel.leave(farewell)

    def _step_aside(self) -> None:
        self._alarm.clear()
        self._board.guard.withdraw(self)
