"""What all callers are told: one status, one product list, and each Free Text once."""

import hashlib
from collections import Counter, OrderedDict, deque
from collections.abc import Hashable

from ..wire.catalogue import CATALOGUE, USER_ALERT
from ..wire.product import Product
from ..wire.product_list import ProductList
from ..wire.status import Availability, Field, GeneralStatus, lowest_cut

_OF_THE_LINE: dict[int, int] = {Field.NARROWBAND: 0, Field.CONNECT_MINUTES: 0}
_OUT_OF_REACH: dict[int, int] = {Field.AVAILABILITY: Availability.NOT_AVAILABLE}
_STATUSES_REMEMBERED = 32
_TEXTS_REMEMBERED = 256
_TEXT_SECONDS = 600


class Bulletin:
    """Every link brings the same news, each at its own speed. The first to bring it counts."""

    def __init__(self, codes: frozenset[int] | None) -> None:
        self._codes = codes
        self._rpgs_list: ProductList | None = None
        self._is_reachable = False
        self._history = deque([(0, GeneralStatus())], _STATUSES_REMEMBERED)
        self._places: dict[Hashable, tuple[int, GeneralStatus]] = {}
        self._leader: Hashable = None
        self._texts: OrderedDict[bytes, tuple[float, Counter[int]]] = OrderedDict()
        self.status = GeneralStatus()
        self.product_list = ProductList()
        self._compose()

    # Those that return a flag return whether the status or the list has changed.

    def offer_only(self, codes: frozenset[int] | None) -> bool:
        self._codes = codes
        return self._compose()

    def status_from(self, lane: Hashable, status: GeneralStatus) -> bool:
        status = status.changed(_OF_THE_LINE)
        newest, current = self._history[-1]
        place, last = self._places.get(lane, (newest, None))
        lagging = [at for at, each in self._history if at > place and each == status]
        if lagging or (status == last and self._leader in self._places):
            self._places[lane] = (lagging[0] if lagging else place, status)
            return False
        if status != current:
            self._history.append((newest + 1, status))
        self._places[lane] = (self._history[-1][0], status)
        self._leader, self._is_reachable = lane, True
        return self._compose()

    def list_from_rpg(self, product_list: ProductList) -> bool:
        self._rpgs_list = product_list
        return self._compose()

    def forget(self, lane: Hashable) -> None:
        self._places.pop(lane, None)

    def lose_rpg(self) -> bool:
        self._is_reachable, self._rpgs_list = False, None
        return self._compose()

    def is_news(self, lane_number: int, text: Product, now: float) -> bool:
        """A text that one connection brings twice was sent twice."""
        while self._texts and (
            len(self._texts) > _TEXTS_REMEMBERED
            or now - next(iter(self._texts.values()))[0] > _TEXT_SECONDS
        ):
            self._texts.popitem(last=False)
        digest = hashlib.blake2b(text.content()).digest()
        _, counts = self._texts.setdefault(digest, (now, Counter()))
        delivered = max(counts.values(), default=0)
        counts[lane_number] += 1
        return counts[lane_number] > delivered

    def _compose(self) -> bool:
        status = self._history[-1][1]
        if not self._is_reachable:
            status, listed = status.changed(_OUT_OF_REACH), ProductList()
        elif self._codes is None and self._rpgs_list is not None:
            listed = self._rpgs_list
        else:
            codes = CATALOGUE if self._codes is None else self._codes
            listed = ProductList.of_codes(codes, lowest_cut(status.cuts))
        listed = ProductList(tuple(each for each in listed.entries if each.code != USER_ALERT))
        is_changed = (status, listed) != (self.status, self.product_list)
        if is_changed:
            self.status, self.product_list = status, listed
        return is_changed
