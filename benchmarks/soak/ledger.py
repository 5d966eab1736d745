"""Holds every answer against what its request is owed."""

from collections import Counter, defaultdict
from enum import StrEnum, auto

from attrs import Factory, define

from concentrator.simulator import Offer
from concentrator.wire.header import Header, MessageCode, WireError
from concentrator.wire.product import Product
from concentrator.wire.response import Reason, Response

from .holdings import Holdings
from .mix import Order

PATIENCE_SECONDS = 90
# A volume's length, the cache, and the time that a shared answer may spend on a slow line.
STALE_SECONDS = 15
_MOST_EXAMPLES = 20


class Fault(StrEnum):
    LOST = auto()
    DOUBLED = auto()
    DAMAGED = auto()
    MISDELIVERED = auto()


@define
class _Entry:
    order: Order
    asked_at: float
    products: list[tuple[Offer, int]] = Factory(list)
    was_put_off: bool = False


class Ledger:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings
        self._entries: dict[tuple[int, int], _Entry] = {}
        self.open: defaultdict[int, set[int]] = defaultdict(set)
        """Each user's sequence numbers that are still owed something."""
        self.asked = self.closed = self.products = 0
        self.final_responses: Counter[Reason] = Counter()
        self.faults: Counter[Fault] = Counter()
        self.examples: list[str] = []
        self.in_outage = False
        """While it is set, bit 10 is a fair answer to anything."""

    def ask(self, user: int, sequence: int, order: Order, now: float) -> None:
        self._entries[user, sequence] = _Entry(order, now)
        self.open[user].add(sequence)
        self.asked += 1

    def receive(self, user: int, message: bytes) -> None:
        try:
            header = Header.decode(message)
            if header.destination != user:
                self.note(Fault.MISDELIVERED, user, f"a message for user {header.destination}")
            elif header.code == MessageCode.RESPONSE:
                self._take_response(user, Response.decode(message))
            elif header.code not in (MessageCode.GENERAL_STATUS, MessageCode.PRODUCT_LIST):
                self._take_product(user, Product(message))
        except WireError as error:
            self.note(Fault.DAMAGED, user, str(error))

    def give_up_overdue(self, now: float) -> None:
        for user, sequences in self.open.items():
            for sequence in list(sequences):
                entry = self._entries[user, sequence]
                if now - entry.asked_at > PATIENCE_SECONDS:
                    self.note(Fault.LOST, user, f"silence: {entry}")
                    self._close(user, sequence)

    def note(self, fault: Fault, user: int, what: str) -> None:
        self.faults[fault] += 1
        if len(self.examples) < _MOST_EXAMPLES:
            self.examples.append(f"{fault}, user {user}: {what}")

    def _take_product(self, user: int, product: Product) -> None:
        entry = self._entries.get((user, product.sequence))
        offer, start = Offer.of(product), product.volume_started_at
        if not self._holdings.has(product):
            fault = Fault.DAMAGED
        elif not entry or offer not in entry.order.offers or not _is_right_volume(entry, start):
            fault = Fault.MISDELIVERED
        elif product.sequence not in self.open[user] or _already_has(entry, offer, start):
            fault = Fault.DOUBLED
        else:
            self.products += 1
            entry.products.append((offer, start))
            if len(entry.products) == len(entry.order.offers) * entry.order.selection.repeats:
                self._close(user, product.sequence)
            return
        self.note(fault, user, f"{offer} of {start} for {entry}")

    def _take_response(self, user: int, response: Response) -> None:
        entry = self._entries.get((user, response.sequence))
        fault = None
        if not entry or response.about != entry.order.selection.code:
            fault = Fault.MISDELIVERED
        elif response.sequence not in self.open[user]:
            fault = Fault.DOUBLED
        elif response.is_final:
            self.final_responses.update(response.reasons)
            self._close(user, response.sequence)
            is_excused = self.in_outage and response.reasons == [Reason.UNAVAILABLE]
            if not is_excused and response.reasons != [entry.order.refusal]:
                fault = Fault.LOST
        elif not entry.order.selection.is_current:
            fault = Fault.MISDELIVERED
        elif entry.was_put_off:
            fault = Fault.DOUBLED
        else:
            entry.was_put_off = True
        if fault:
            self.note(fault, user, f"{response.describe()} for {entry}")

    def _close(self, user: int, sequence: int) -> None:
        self.open[user].remove(sequence)
        self.closed += 1


def _is_right_volume(entry: _Entry, start: int) -> bool:
    if entry.order.volume_started_at is None:
        return start >= entry.asked_at - STALE_SECONDS
    return start == entry.order.volume_started_at


def _already_has(entry: _Entry, offer: Offer, start: int) -> bool:
    starts = [had_start for had, had_start in entry.products if had == offer]
    return start in starts or len(starts) == entry.order.selection.repeats
