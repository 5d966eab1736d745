"""What callers ask for, and the answer that each request is owed."""

from itertools import islice
from random import Random

from attrs import evolve, frozen

from concentrator.simulator import Offer
from concentrator.wire.catalogue import USER_ALERT
from concentrator.wire.header import SECONDS_PER_DAY, date_and_time
from concentrator.wire.request import Cuts, Selection, When, elevation_parameters
from concentrator.wire.response import Reason

from .holdings import CUTS, ELEVATION_CODES, Holdings

MOST_OPEN = 8
# Three messages in a row never hold three of these, so no caller strikes out.
_REQUESTS_PER_STRIKE = 5 * MOST_OPEN
_RECENT_VOLUMES = 16
_NO_PRODUCT_CODE = 5
_UNKNOWN_CODE = 250
_UNAVAILABLE_CODE = 48


@frozen
class Order:
    selection: Selection
    offers: tuple[Offer, ...] = ()
    """Each is owed `selection.repeats` times, from as many volumes."""
    volume_started_at: int | None = None
    refusal: Reason | None = None


class Mix:
    """One caller's requests."""

    def __init__(self, seed: str, holdings: Holdings) -> None:
        self._random = Random(seed)
        self._holdings = holdings
        self._drawn = 0

    def draw(self) -> Order:
        self._drawn += 1
        if not self._drawn % _REQUESTS_PER_STRIKE:
            return self._refused_by_service()
        shares = {
            self._dated: 62,
            self._latest: 20,
            self._current: 7,
            self._repeated: 3,
            self._several_cuts: 3,
            self._refused_by_rpg: 4.8,
            self._long: 0.2,
        }
        return self._random.choices(list(shares), list(shares.values()))[0]()

    def _latest(self) -> Order:
        return self._one_offer()

    def _current(self) -> Order:
        return self._one_offer(time=When.CURRENT)

    def _repeated(self) -> Order:
        repeats, interval = self._random.choice([(2, 1), (2, 2), (3, 1), (3, 2), (9, 1)])
        return self._one_offer(time=When.CURRENT, repeats=repeats, interval=interval)

    def _long(self) -> Order:
        """Its number stays reserved for long enough that the others wrap around to it."""
        order = self._several_cuts()
        return evolve(order, selection=order.selection._replace(repeats=2, interval=9))

    def _dated(self) -> Order:
        offer = self._random.choice(Holdings.offers)
        start = self._random.choice(list(islice(reversed(self._holdings.volumes), _RECENT_VOLUMES)))
        date, time = date_and_time(start)
        # The simulator ignores the first parameter, but it keeps these from being shared.
        parameters = (self._random.randrange(3600), *elevation_parameters(offer.elevation)[1:])
        return Order(Selection(offer.code, parameters, time, date), (offer,), start)

    def _several_cuts(self) -> Order:
        code, count = self._random.choice(ELEVATION_CODES), self._random.randint(2, 4)
        parameters, cuts = self._random.choice(
            [
                (elevation_parameters(0, Cuts.ALL), CUTS),
                (elevation_parameters(count, Cuts.LOWEST), CUTS[:count]),
                (elevation_parameters(CUTS[count - 1], Cuts.AT_OR_BELOW), CUTS[:count]),
            ]
        )
        selection = Selection(code, parameters, When.CURRENT, repeats=self._random.randint(1, 2))
        return Order(selection, tuple(Offer(code, cut) for cut in cuts))

    def _refused_by_rpg(self) -> Order:
        dated = self._dated().selection
        long_ago = dated._replace(date=1, time=self._random.randrange(SECONDS_PER_DAY))
        all_cuts = Selection(ELEVATION_CODES[0], elevation_parameters(0, Cuts.ALL))
        selection, reason = self._random.choice(
            [
                (long_ago, Reason.PRODUCT_NOT_GENERATED),
                (dated._replace(code=_UNKNOWN_CODE), Reason.NO_SUCH_PRODUCT_CODE),
                (Selection(_UNAVAILABLE_CODE), Reason.UNAVAILABLE),
                (all_cuts, Reason.INVALID_PRODUCT_PARAMETERS),
            ]
        )
        return Order(selection, refusal=reason)

    def _refused_by_service(self) -> Order:
        code, reason = self._random.choice(
            [(_NO_PRODUCT_CODE, Reason.NO_SUCH_PRODUCT_CODE), (USER_ALERT, Reason.ILLEGAL_REQUEST)]
        )
        return Order(Selection(code), refusal=reason)

    def _one_offer(self, **fields: int) -> Order:
        offer = self._random.choice(Holdings.offers)
        selection = Selection(offer.code, elevation_parameters(offer.elevation))
        return Order(selection._replace(**fields), (offer,))
