"""A simulated RPG, and the handles by which tests and demonstrations drive it."""

from collections.abc import Iterator, Mapping
from typing import Any

from twisted.internet.defer import Deferred, gatherResults

from ..runtime.clock import Alarm, Reactor
from ..wire.catalogue import FREE_TEXT
from ..wire.product import Product
from ..wire.status import GeneralStatus
from .call import Call
from .line import Line
from .options import Counters, Options
from .radar import Radar
from .source import Offer, Source
from .symbology import assemble, text_page

_SHARE_SPENT_SCANNING = 0.9


class Rpg:
    """Scans from the moment it is built. Use it from the reactor's thread only."""

    def __init__(
        self,
        reactor: Reactor,
        source: Source,
        options: Options | None = None,
        status: GeneralStatus | None = None,
    ) -> None:
        self.options = options or Options()
        self.counters = Counters()
        self.lines: list[Line] = []
        self._reactor = reactor
        self._radar = Radar(source, self.options.rpg_id, status, reactor.seconds())
        self._scan_end = Alarm(reactor)
        self._next_scan = Alarm(reactor)
        self._time_volume()

    @property
    def offers(self) -> list[Offer]:
        return sorted(self._radar.offers)

    @property
    def status(self) -> GeneralStatus:
        return self._radar.status

    def product(self, code: int, elevation: int = 0) -> Product:
        """The current product. Its `content()` equals that of the copy that a user gets."""
        return self._radar.latest(Offer(code, elevation))

    def add_line(self, port: int = 0, *, dedicated: bool = False) -> Line:
        """Listens at once, on any free port for 0, or raises CannotListenError."""
        line = Line(self._reactor, self.options, self._radar, self.counters, port, dedicated)
        line.listen()
        self.lines.append(line)
        return line

    def start_volume(self) -> None:
        self._radar.start_volume(self._reactor.seconds())
        self._time_volume()
        for call in self._calls():
            call.volume_started()

    def finish_volume(self) -> None:
        """Until the next volume starts, current requests are told to wait for it."""
        self._radar.between_volumes = True

    def change_status(self, halfwords: Mapping[int, int]) -> None:
        self._radar.status = self._radar.status.changed(halfwords)
        for call in self._calls():
            call.announce()

    def send_free_text(self, text: str) -> None:
        volume = self._radar.volume._replace(started_at=int(self._reactor.seconds()))
        product = self._radar.as_ours(assemble(Offer(FREE_TEXT), volume, text_page(text)))
        for call in self._calls():
            call.announce(product)

    def withdraw(self, code: int) -> None:
        """Makes a request for the product invalid, so that it earns a strike."""
        self._radar.withdrawn.add(code)

    def restore(self, code: int) -> None:
        self._radar.withdrawn.discard(code)

    def go_down(self) -> Deferred[Any]:
        """Cuts every user and closes every port. Fires when `come_back` may be called."""
        return gatherResults([line.stop_listening() for line in self.lines])

    def come_back(self) -> None:
        for line in self.lines:
            line.listen()

    def stop(self) -> Deferred[Any]:
        self._scan_end.clear()
        self._next_scan.clear()
        return self.go_down()

    def _time_volume(self) -> None:
        if seconds := self.options.volume_seconds:
            self._scan_end.set(seconds * _SHARE_SPENT_SCANNING, self.finish_volume)
            self._next_scan.set(seconds, self.start_volume)

    def _calls(self) -> Iterator[Call]:
        return (line.call for line in self.lines if line.call)
