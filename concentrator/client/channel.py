"""Whole messages over a line, with the framing's own duties seen to."""

from collections.abc import Callable
from contextlib import suppress

from ..wire.framing import Framing
from ..wire.header import PRODUCT_CODES
from ..wire.tcm import Login
from .errors import HungUp, TimedOut
from .framers import Progress, RawFramer, TcmFramer
from .line import Line

_LOGIN_HINT = "the link password or the framing may be wrong, or the line in use"


class Patience:
    """Runs out when nothing that counts has happened for so many seconds."""

    def __init__(self, seconds: float, clock: Callable[[], float]) -> None:
        self.seconds = seconds
        self._clock = clock
        self.renew()

    def take(self) -> float:
        """How long to read for. The last read comes at the deadline, and does not wait."""
        left = self._deadline - self._clock()
        self.is_spent = left <= 0
        return max(left, 0)

    def renew(self) -> None:
        self._deadline = self._clock() + self.seconds
        self.is_spent = False


class Channel:
    def __init__(
        self, line: Line, framing: Framing, on_progress: Callable[[Progress], object] | None
    ) -> None:
        self._line = line
        self._framer = TcmFramer() if framing is Framing.TCM else RawFramer()
        self._on_progress = on_progress
        self._progress: Progress | None = None

    def log_in(self, password: str, patience: Patience) -> None:
        if not isinstance(self._framer, TcmFramer):
            return
        try:
            self._line.write(Login(1, 1, 0, password.encode()).encode())
            while not self._framer.logged_in:
                if patience.is_spent:
                    raise TimedOut(
                        f"no answer to the login within {patience.seconds:g} s: {_LOGIN_HINT}"
                    )
                self._framer.feed(self._line.read(patience.take()))
        except HungUp as error:
            raise HungUp(f"{error} at the login: {_LOGIN_HINT}") from None

    def send(self, message: bytes) -> None:
        self._line.write(self._framer.frame(message))

    def receive(self, patience: Patience) -> bytes | None:
        """None once patience runs out. A product that keeps arriving renews it."""
        while True:
            message = self._framer.next_message()
            if replies := self._framer.take_replies():
                # What a peer sent before it hung up is still to be read.
                with suppress(HungUp):
                    self._line.write(replies)
            if message is not None:
                self._progress = None
                return message
            self._note_progress(patience)
            if patience.is_spent:
                return None
            self._framer.feed(self._read(patience.take()))

    def close(self) -> None:
        self._line.close()

    def _read(self, seconds: float) -> bytes:
        try:
            return self._line.read(seconds)
        except HungUp as error:
            if self._progress is None:
                raise
            code, received, length = self._progress
            raise HungUp(f"{error}, {received} of {length} bytes into product {code}") from None

    def _note_progress(self, patience: Patience) -> None:
        progress = self._framer.progress
        if progress and progress != self._progress and progress.code in PRODUCT_CODES:
            self._progress = progress
            patience.renew()
            if self._on_progress:
                self._on_progress(progress)
