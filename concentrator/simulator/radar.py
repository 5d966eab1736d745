"""What all lines share: the status, the volume scans and their products."""

import struct
from collections import deque

from ..wire.catalogue import BY_ELEVATION
from ..wire.header import DIVIDER, HEADER, Header
from ..wire.product import Product
from ..wire.status import (
    Availability,
    Field,
    GeneralStatus,
    Mode,
    RdaOperability,
    RdaState,
    RpgAlarm,
    RpgOperability,
    RpgState,
)
from .source import Offer, Source, Volume
from .symbology import COVERAGE_PATTERN

_VOLUMES_KEPT = 64
_NEAR_SECONDS = 15 * 60
_BUILD_16_BLOCK_SIZE = 178
_BLANK = GeneralStatus(struct.pack(f">hh{_BUILD_16_BLOCK_SIZE}x", DIVIDER, _BUILD_16_BLOCK_SIZE))
_HEALTHY = _BLANK.changed(
    {
        Field.MODE: Mode.PRECIPITATION,
        Field.RDA_OPERABILITY: RdaOperability.ONLINE,
        Field.COVERAGE_PATTERN: COVERAGE_PATTERN,
        Field.RDA_STATE: RdaState.OPERATE,
        Field.RPG_OPERABILITY: RpgOperability.ONLINE,
        Field.RPG_ALARMS: RpgAlarm.NONE,
        Field.RPG_STATE: RpgState.OPERATE,
        Field.AVAILABILITY: Availability.AVAILABLE,
        Field.RPG_BUILD: 160,
    }
)


class Radar:
    def __init__(
        self, source: Source, rpg_id: int, status: GeneralStatus | None, now: float
    ) -> None:
        self._source = source
        self._rpg_id = rpg_id
        self._volumes = deque([Volume(0, int(now))], _VOLUMES_KEPT)
        self._products: dict[Offer, Product] = {}
        self.offers = frozenset(source.offers)
        self.codes = frozenset(offer.code for offer in self.offers)
        self.cuts = sorted({cut for code, cut in self.offers if code in BY_ELEVATION})
        # A status recorded at the end of a call would end every call at its greeting.
        if status is None or status.is_commanded_disconnect:
            status = _HEALTHY
        self.status = status.with_cuts(self.cuts or status.cuts)
        self.withdrawn: set[int] = set()
        self.between_volumes = False

    @property
    def volume(self) -> Volume:
        return self._volumes[-1]

    def start_volume(self, now: float) -> None:
        # Users tell volumes apart by their start, which the wire gives in whole seconds.
        started_at = max(int(now), self.volume.started_at + 1)
        self._volumes.append(Volume(self.volume.serial + 1, started_at))
        self._products.clear()
        self.between_volumes = False

    def latest(self, offer: Offer) -> Product:
        if offer not in self._products:
            self._products[offer] = self.as_ours(self._source.product(offer, self.volume))
        return self._products[offer]

    def dated(self, offer: Offer, moment: int) -> Product | None:
        volume = min(self._volumes, key=lambda volume: abs(volume.started_at - moment))
        candidates = [self.latest(offer)]
        if volume != self.volume:
            candidates.append(self.as_ours(self._source.product(offer, volume)))
        # A recorded product carries its own time, not that of the simulated volume.
        nearest = min(candidates, key=lambda product: abs(product.volume_started_at - moment))
        return nearest if abs(nearest.volume_started_at - moment) <= _NEAR_SECONDS else None

    def as_ours(self, product: Product) -> Product:
        header = Header.decode(product.message)._replace(source=self._rpg_id)
        return Product(HEADER.pack(*header) + product.message[HEADER.size :])
