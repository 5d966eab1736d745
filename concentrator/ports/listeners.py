"""The set of listening sockets, changed all at once or not at all."""

import errno
import socket
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from attrs import evolve, frozen
from twisted.internet.defer import Deferred, DeferredList, maybeDeferred, succeed
from twisted.internet.endpoints import serverFromString
from twisted.internet.error import CannotListenError
from twisted.internet.interfaces import IAddress
from twisted.internet.protocol import Factory, Protocol
from twisted.logger import Logger

from ..adaptation.endpoint import Endpoint
from ..adaptation.problems import printable
from ..runtime.clock import Reactor
from ..runtime.outlet import bare_transport

_log = Logger()


class ListenError(Exception):
    """Names the table, the address and the cause."""


@contextmanager
def explained(failure: str) -> Iterator[None]:
    """Turns whatever goes wrong into a ListenError that starts with these words."""
    try:
        yield
    except Exception as error:  # Each kind of endpoint, and OpenSSL, has errors of its own.
        cause = error.socketError if isinstance(error, CannotListenError) else error
        words = getattr(cause, "strerror", None) or f"{type(cause).__name__}: {cause}"
        raise ListenError(printable(f"{failure}: {words}")) from None


def clear_stale_socket(path: Path) -> None:
    """A UNIX socket that refuses connections was left by a crash."""
    if not path.is_socket():
        if path.exists():
            raise OSError(errno.EEXIST, "a file that is no socket is in the way")
        return
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        outcome = probe.connect_ex(str(path))
    if outcome == errno.EACCES:
        raise OSError(outcome, "it belongs to another user")
    if outcome != errno.ECONNREFUSED:
        raise OSError(errno.EADDRINUSE, "another instance is running on it")
    path.unlink()


def stop_listening(port: Any) -> Deferred[Any]:
    """Never fails: a UNIX socket's file may be gone, or belong to the user that started us."""
    return maybeDeferred(port.stopListening).addErrback(lambda _: port.socket.close())


@frozen
class Wanted:
    endpoint: Endpoint
    factory: Any
    admit: Callable[[], bool] = lambda: True


class _TurnedAway(Protocol):
    """The TLS and PROXY wrappers cannot do with None for a protocol."""

    transport: Any

    def connectionMade(self) -> None:
        bare_transport(self.transport).abortConnection()


class _Listener(Factory):
    """A socket that can be handed from one port to another without closing."""

    noisy = False

    def __init__(self, name: str, wanted: Wanted) -> None:
        self.name = name
        self.wanted = wanted
        self.socket: Any = None
        self.is_parked = False
        self._server: Any = None
        self._inherited: int | None = None

    @property
    def is_inherited(self) -> bool:
        return self.wanted.endpoint.kind == "systemd"

    def logPrefix(self) -> str:
        return f"[{self.name}]"

    def buildProtocol(self, addr: IAddress | None) -> Any:
        if self.is_parked or not self.wanted.admit():
            return _TurnedAway()
        return self.wanted.factory.buildProtocol(addr)

    def prepare(self, reactor: Reactor) -> None:
        """Reads any key and certificate, once, so that opening again needs no file."""
        endpoint = self.wanted.endpoint
        with explained(self._failure):
            if self.is_inherited:
                self._inherited = _inherited_descriptor(reactor, endpoint)
            # Twisted's lock file would name the process from which a daemon forks.
            is_unlocked = endpoint.kind == "unix" and not endpoint.get("lockfile")
            description = endpoint.description + ":lockfile=0" * is_unlocked
            self._server = serverFromString(reactor, description)

    async def open(self, adopted: set[int]) -> None:
        with explained(self._failure):
            if self._inherited is not None:
                # Adopting closes the descriptor, and by now its number may be a caller's.
                if self._inherited in adopted:
                    raise OSError(errno.EBUSY, "its socket is taken, and a change needs a restart")
                adopted.add(self._inherited)
            if self.wanted.endpoint.kind == "unix":
                clear_stale_socket(Path(self.wanted.endpoint.address))
            self.socket = await self._server.listen(self)

    @property
    def _failure(self) -> str:
        return f"[{self.name}] cannot listen on {self.wanted.endpoint}"


def _inherited_descriptor(reactor: Reactor, endpoint: Endpoint) -> int:
    try:
        server: Any = serverFromString(reactor, evolve(endpoint, behind_proxy=False).description)
    except LookupError:
        raise OSError(errno.ENOENT, "systemd passed no such socket") from None
    return int(server.fileno)


class Listeners:
    """Each is named after its table, such as `port.wan`. Make one change at a time."""

    def __init__(self, reactor: Reactor) -> None:
        self._reactor = reactor
        self._listeners: dict[str, _Listener] = {}
        # A socket from systemd could never be had again, so it stays open and takes no calls.
        self._parked: list[_Listener] = []
        self._adopted: set[int] = set()
        self._closing: Deferred[Any] = succeed(None)

    def is_listening(self, name: str) -> bool:
        return name in self._listeners and self._listeners[name].socket is not None

    async def change_to(self, wanted: Mapping[str, Wanted], commit: Callable[[], None]) -> None:
        """Calls `commit` as the change is made, or raises ListenError and changes nothing."""
        await self._closing
        kept, spare = self._match(wanted)
        added = {name: _Listener(name, each) for name, each in wanted.items() if name not in kept}
        for listener in added.values():
            listener.prepare(self._reactor)
        in_the_way = [
            old
            for old in spare
            if not old.is_inherited
            and any(old.wanted.endpoint.overlaps(new.wanted.endpoint) for new in added.values())
        ]
        await self._close(in_the_way)
        try:
            for listener in added.values():
                await listener.open(self._adopted)
        except ListenError:
            await self._undo(added.values(), in_the_way)
            raise
        for name, listener in kept.items():
            listener.name, listener.wanted, listener.is_parked = name, wanted[name], False
        self._listeners, self._parked = kept | added, []
        closing = self._retire(spare)
        commit()
        await closing

    def _match(self, wanted: Mapping[str, Wanted]) -> tuple[dict[str, _Listener], list[_Listener]]:
        """The open sockets that serve on, by their new names, and those that do not."""
        kept, spare = {}, list(self._parked)
        for name, old in self._listeners.items():
            if old.socket and name in wanted and wanted[name].endpoint == old.wanted.endpoint:
                kept[name] = old
            elif old.socket:
                spare.append(old)
        by_endpoint = {old.wanted.endpoint: old for old in spare}
        for name, each in wanted.items():
            if name not in kept and each.endpoint in by_endpoint:
                kept[name] = by_endpoint.pop(each.endpoint)
                spare.remove(kept[name])
        return kept, spare

    async def _undo(self, opened: Iterable[_Listener], closed: list[_Listener]) -> None:
        # With nothing to reopen there is no wait, so a first change fails before it returns.
        self._closing = self._retire(opened)
        for listener in closed:
            await self._closing
            try:
                await listener.open(self._adopted)
            except ListenError as error:
                _log.error("{error}", error=error)

    def _retire(self, listeners: Iterable[_Listener]) -> Deferred[Any]:
        still_open = [listener for listener in listeners if listener.socket]
        for listener in still_open:
            listener.is_parked = True
        self._parked += [listener for listener in still_open if listener.is_inherited]
        return self._close(listener for listener in still_open if not listener.is_inherited)

    def _close(self, listeners: Iterable[_Listener]) -> Deferred[Any]:
        closings = []
        for listener in listeners:
            closings.append(stop_listening(listener.socket))
            listener.socket = None
        return DeferredList(closings)
