"""The set of listening sockets, changed all at once or not at all."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from attrs import frozen
from twisted.internet.defer import maybeDeferred
from twisted.internet.endpoints import serverFromString
from twisted.internet.error import CannotListenError
from twisted.internet.interfaces import IAddress
from twisted.internet.protocol import Factory
from twisted.logger import Logger

from ..adaptation.endpoint import Endpoint
from ..adaptation.problems import printable
from ..runtime.clock import Reactor

_log = Logger()


class ListenError(Exception):
    """Names the table, the address and the cause."""


@frozen
class Wanted:
    endpoint: Endpoint
    factory: Any
    admit: Callable[[], bool] = lambda: True


class _Listener(Factory):
    """A socket that can be handed from one port to another without closing."""

    noisy = False

    def __init__(self, name: str, wanted: Wanted) -> None:
        self.name = name
        self.wanted = wanted
        self.socket: Any = None
        self.is_parked = False

    def buildProtocol(self, addr: IAddress | None) -> Any:
        if self.is_parked or not self.wanted.admit():
            return None
        return self.wanted.factory.buildProtocol(addr)

    async def open(self, reactor: Reactor) -> None:
        endpoint = self.wanted.endpoint
        try:
            self.socket = await serverFromString(reactor, endpoint.description).listen(self)
        except Exception as error:  # Each kind of endpoint, and OpenSSL, has errors of its own.
            cause = error.socketError if isinstance(error, CannotListenError) else error
            words = getattr(cause, "strerror", None) or f"{type(cause).__name__}: {cause}"
            if endpoint.kind == "systemd" and isinstance(error, LookupError):
                words = "systemd passed no such socket"
            text = f"[{self.name}] cannot listen on {endpoint}: {words}"
            raise ListenError(printable(text)) from None

    async def close(self) -> None:
        socket, self.socket = self.socket, None
        if socket is not None:
            await maybeDeferred(socket.stopListening)


class Listeners:
    """Each is named after its table, such as `port.wan`. Make one change at a time."""

    def __init__(self, reactor: Reactor) -> None:
        self._reactor = reactor
        self._listeners: dict[str, _Listener] = {}
        # A socket from systemd could never be had again, so it stays open and takes no calls.
        self._parked: list[_Listener] = []

    def is_listening(self, name: str) -> bool:
        return name in self._listeners and self._listeners[name].socket is not None

    async def change_to(self, wanted: Mapping[str, Wanted], commit: Callable[[], None]) -> None:
        """Calls `commit` as the change is made, or raises ListenError and changes nothing."""
        kept, spare = self._match(wanted)
        added = {name: _Listener(name, each) for name, each in wanted.items() if name not in kept}
        in_the_way = [
            old
            for old in spare
            if old.wanted.endpoint.kind != "systemd"
            and any(old.wanted.endpoint.overlaps(wanted[name].endpoint) for name in added)
        ]
        for listener in in_the_way:
            await listener.close()
        try:
            for listener in added.values():
                await listener.open(self._reactor)
        except ListenError:
            await self._undo(added.values(), in_the_way)
            raise
        for name, listener in kept.items():
            listener.name, listener.wanted, listener.is_parked = name, wanted[name], False
        for listener in spare:
            listener.is_parked = True
        self._listeners = kept | added
        self._parked = [old for old in spare if old.wanted.endpoint.kind == "systemd"]
        commit()
        for listener in spare:
            if listener not in self._parked:
                await listener.close()

    def _match(self, wanted: Mapping[str, Wanted]) -> tuple[dict[str, _Listener], list[_Listener]]:
        """The open sockets that serve on, by their new names, and those that do not."""
        kept, spare = {}, list(self._parked)
        for name, old in self._listeners.items():
            if old.socket and name in wanted and wanted[name].endpoint == old.wanted.endpoint:
                kept[name] = old
            elif old.socket:
                spare.append(old)
        for name in wanted.keys() - kept.keys():
            for old in spare:
                if old.wanted.endpoint == wanted[name].endpoint:
                    kept[name] = old
                    spare.remove(old)
                    break
        return kept, spare

    async def _undo(self, opened: Iterable[_Listener], closed: list[_Listener]) -> None:
        for listener in opened:
            listener.is_parked = True
            if listener.socket and listener.wanted.endpoint.kind == "systemd":
                self._parked.append(listener)
            elif self._reactor.running:  # Closing takes a turn; before the first, we exit anyway.
                await listener.close()
        for listener in closed:
            try:
                await listener.open(self._reactor)
            except ListenError as error:
                _log.error("{error}", error=error)
