"""What the simulator needs of a reactor."""

from collections.abc import Callable
from typing import Any, Protocol

from twisted.internet.protocol import Factory


class Clock(Protocol):
    def seconds(self) -> float: ...

    def callLater(self, delay: float, action: Callable[..., Any], /) -> Any: ...


class Reactor(Clock, Protocol):
    def listenTCP(self, port: int, factory: Factory, backlog: int, interface: str, /) -> Any: ...


class Alarm:
    """A timer that can be set again, and cleared, in any state."""

    def __init__(self, clock: Clock, action: Callable[[], object]) -> None:
        self._clock = clock
        self._action = action
        self._call: Any = None

    def set(self, seconds: float) -> None:
        self.clear()
        self._call = self._clock.callLater(max(seconds, 0), self._ring)

    def clear(self) -> None:
        if self._call is not None:
            self._call.cancel()
            self._call = None

    def _ring(self) -> None:
        self._call = None
        self._action()
