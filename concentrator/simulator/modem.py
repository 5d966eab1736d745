"""Two Hayes modems on one telephone line. Any number dialled rings the other."""

import time
from enum import Enum, auto
from pathlib import Path

from ..runtime.clock import Alarm, Clock
from .hayes import CommandLines, Profile, Result
from .terminal import Terminal, open_pair

CALLER_NUMBER = "4055550142"
_ESCAPE = b"+++"
_MOST_RINGS = 10
_STALL_SECONDS = 60
# A user that waits exactly the guard time must not lose to the jitter of two event loops.
_GUARD_TOLERANCE = 0.8


class _State(Enum):
    ON_HOOK = auto()
    DIALLING = auto()
    RINGING = auto()
    ONLINE = auto()
    ESCAPED = auto()


class Modem:
    peer: "Modem"

    def __init__(
        self, clock: Clock, terminal: Terminal, guard_seconds: float, ring_seconds: float
    ) -> None:
        self._clock = clock
        self._terminal = terminal
        self._guard_seconds = guard_seconds * _GUARD_TOLERANCE
        self._ring_seconds = ring_seconds
        self._state = _State.ON_HOOK
        self._profile = Profile()
        self._lines = CommandLines()
        self._rings = 0
        self._pluses = b""
        self._heard_at = 0.0
        self._user_is_behind = False
        self._next_ring = Alarm(clock)
        self._guard = Alarm(clock)
        self._stall = Alarm(clock)

    def received(self, data: bytes) -> None:
        if self._state is _State.ONLINE:
            self._relay(data)
        elif self._state is _State.DIALLING:
            if data.strip():
                self._lose_carrier()
        else:
            if self._profile.echo:
                self._say(data)
            for commands in self._lines.feed(data):
                self._obey(commands)

    def pauseProducing(self) -> None:
        self._user_is_behind = True
        if self._state is _State.ONLINE:
            self.peer._terminal.pauseProducing()
            # With no DTR to drop, a user that has left would hold the line for ever.
            self._stall.set(_STALL_SECONDS, self._lose_carrier)

    def resumeProducing(self) -> None:
        self._user_is_behind = False
        self._stall.clear()
        self.peer._terminal.resumeProducing()

    def switch_off(self) -> None:
        self._go_on_hook()
        self._terminal.close()

    def _relay(self, data: bytes) -> None:
        now = self._clock.seconds()
        after_silence = now - self._heard_at >= self._guard_seconds
        self._heard_at = now
        typed = data if after_silence else self._pluses and self._pluses + data
        self._pluses = typed if _ESCAPE.startswith(typed) else b""
        self._guard.clear()
        if self._pluses == _ESCAPE:
            self._guard.set(self._guard_seconds, self._escape)
        # Like a real modem, this one sends the pluses on before it can know what they mean.
        if self.peer._state is _State.ONLINE:
            self.peer._terminal.write(data)

    def _escape(self) -> None:
        self._state, self._lines = _State.ESCAPED, CommandLines()
        self._report(Result.OK)

    def _obey(self, commands: list[tuple[str, int]]) -> None:
        for command, value in commands:
            match command:
                case "D":
                    return self._dial()
                case "A":
                    return self._answer()
                case "O":
                    return self._go_online() if self._state is _State.ESCAPED else self._fail()
                case "H" | "Z" if self._state is _State.ESCAPED:
                    self._hang_up()
            if command in ("Z", "&F"):
                self._profile = Profile()
            self._profile.apply(command, value)
        return self._report(Result.OK)

    def _dial(self) -> None:
        peer = self.peer
        if peer._state is not _State.ON_HOOK or peer._user_is_behind:
            self._report(Result.BUSY)
        else:
            self._state, peer._state, peer._rings = _State.DIALLING, _State.RINGING, 0
            peer._next_ring.set(0, peer._ring)

    def _ring(self) -> None:
        if self._rings == _MOST_RINGS:
            self._go_on_hook()
            self.peer._go_on_hook()
            self.peer._report(Result.NO_ANSWER)
            return
        self._rings += 1
        self._report(Result.RING)
        if self._rings == 1:
            stamp = time.strftime("DATE = %m%d\r\nTIME = %H%M", time.gmtime(self._clock.seconds()))
            self._say(f"\r\n{stamp}\r\nNMBR = {CALLER_NUMBER}\r\nNAME = SIMULATED\r\n".encode())
        self._next_ring.set(self._ring_seconds, self._ring)
        if 0 < self._profile.rings_to_answer <= self._rings:
            self._answer()

    def _answer(self) -> None:
        if self._state is _State.RINGING:
            self._next_ring.clear()
            self._go_online()
            self.peer._go_online()
        else:
            self._fail()

    def _fail(self) -> None:
        self._report(Result.NO_CARRIER)

    def _go_online(self) -> None:
        self._state, self._pluses, self._heard_at = _State.ONLINE, b"", self._clock.seconds()
        self._report(Result.CONNECT)

    def _lose_carrier(self) -> None:
        self._hang_up()
        self._terminal.write(self._profile.report(Result.NO_CARRIER))

    def _hang_up(self) -> None:
        if self.peer._state is not _State.RINGING:
            self.peer._terminal.write(self.peer._profile.report(Result.NO_CARRIER))
        self._go_on_hook()
        self.peer._go_on_hook()

    def _go_on_hook(self) -> None:
        self._state, self._lines = _State.ON_HOOK, CommandLines()
        for alarm in (self._next_ring, self._guard, self._stall):
            alarm.clear()
        self._terminal.resumeProducing()

    def _report(self, result: Result) -> None:
        self._say(self._profile.report(result))

    def _say(self, words: bytes) -> None:
        if not self._user_is_behind:
            self._terminal.write(words)


class ModemPair:
    """Each modem appears as a symbolic link at a path that must not exist yet."""

    def __init__(
        self,
        reactor: Clock,
        one_end: Path,
        other_end: Path,
        *,
        guard_seconds: float = 1,
        ring_seconds: float = 1,
    ) -> None:
        terminals = open_pair(reactor, one_end, other_end)
        one, other = (Modem(reactor, end, guard_seconds, ring_seconds) for end in terminals)
        one.peer, other.peer = other, one
        self._modems = one, other
        for terminal, modem in zip(terminals, self._modems, strict=True):
            terminal.attach(modem)

    def close(self) -> None:
        for modem in self._modems:
            modem.switch_off()
