"""One user's product requests: which are invalid, what answers each, and which stay open."""

from attrs import define

from ..runtime.clock import Clock
from ..wire.catalogue import BY_ELEVATION, CATALOGUE, USER_ALERT
from ..wire.header import moment_of
from ..wire.product import Product
from ..wire.request import REPEATS, Cuts, Request, Selection, When
from ..wire.response import Reason, Response
from .outbox import Outbox, Outgoing
from .radar import Radar
from .source import Offer

_ROUTINE = -1
_MOST_STANDING = 4096


@define
class _Standing:
    request: Request
    due: int
    """The serial of the volume scan that serves it next."""
    left: int


class Orders:
    def __init__(self, clock: Clock, radar: Radar, outbox: Outbox, dedicated: bool) -> None:
        self._clock = clock
        self._radar = radar
        self._outbox = outbox
        self._dedicated = dedicated
        self._standing: list[_Standing] = []
        self.routine_list: list[Request] | None = None

    def take(self, requests: list[Request]) -> bool:
        """Answers the blocks of one message, and says whether all were valid."""
        valid, routine = True, []
        for request in requests:
            if reason := self._fault_in(request.selection):
                self._refuse(request, reason, first=True, urgent=True)
                valid = False
            elif request.selection.repeats == _ROUTINE:
                routine.append(request)
            elif request.selection.repeats:
                self._begin(request)
        if routine or not requests:
            self.routine_list = routine
        return valid

    def volume_started(self) -> None:
        for request in self.routine_list or ():
            self._serve(request, first=False)
        for order in self._standing:
            if order.due <= self._radar.volume.serial:
                order.left = order.left - 1 if self._serve(order.request, first=False) else 0
                order.due += order.request.selection.interval
        self._standing = [order for order in self._standing if order.left]

    def _fault_in(self, wanted: Selection) -> Reason | None:
        known = wanted.code in CATALOGUE or wanted.code in self._radar.codes
        if not known or wanted.code in self._radar.withdrawn:
            return Reason.NO_SUCH_PRODUCT_CODE
        routine = self._dedicated and wanted.repeats == _ROUTINE
        countable = routine or wanted.repeats == 0 or wanted.repeats in REPEATS
        if wanted.code == USER_ALERT or wanted.interval not in REPEATS or not countable:
            return Reason.ILLEGAL_REQUEST
        return None

    def _begin(self, request: Request) -> None:
        wanted, serial = request.selection, self._radar.volume.serial
        if not wanted.is_current:
            if wanted.cuts is Cuts.ONE:
                self._serve(request, first=True)
            else:
                self._refuse(request, Reason.INVALID_PRODUCT_PARAMETERS, first=True)
        elif len(self._standing) == _MOST_STANDING:
            self._refuse(request, Reason.NO_SLOT_AVAILABLE, first=True)
        elif self._radar.between_volumes and self._offers_for(wanted):
            self._refuse(request, Reason.AVAILABLE_NEXT_VOLUME_SCAN, first=True)
            self._standing.append(_Standing(request, serial + 1, wanted.repeats))
        elif self._serve(request, first=True) and wanted.repeats > 1:
            self._standing.append(_Standing(request, serial + wanted.interval, wanted.repeats - 1))

    def _serve(self, request: Request, first: bool) -> bool:
        """Queues one volume's products, or else a final response."""
        wanted = request.selection
        if wanted.code not in self._radar.codes or wanted.code in self._radar.withdrawn:
            self._refuse(request, Reason.UNAVAILABLE, first)
            return False
        found = (self._product(offer, wanted) for offer in self._offers_for(wanted))
        products = [product for product in found if product]
        if not products:
            self._refuse(request, Reason.PRODUCT_NOT_GENERATED, first)
        # A current request's answers span volumes, so all of them keep to one queue.
        urgent = request.high_priority and not wanted.is_current
        for index, product in enumerate(products):
            self._outbox.put(Outgoing(product, request.sequence, first and not index), urgent)
        return bool(products)

    def _offers_for(self, wanted: Selection) -> list[Offer]:
        cuts = wanted.pick_cuts(self._radar.cuts or [0]) if wanted.code in BY_ELEVATION else [0]
        offers = (Offer(wanted.code, cut) for cut in cuts)
        return [offer for offer in offers if offer in self._radar.offers]

    def _product(self, offer: Offer, wanted: Selection) -> Product | None:
        if wanted.time in (When.LATEST, When.CURRENT):
            return self._radar.latest(offer)
        return self._radar.dated(offer, moment_of(wanted.date, wanted.time))

    def _refuse(self, request: Request, reason: Reason, first: bool, urgent: bool = False) -> None:
        response = Response.to_request(request, reason, self._clock.seconds())
        self._outbox.put(Outgoing(response, is_first_answer=first), urgent)
