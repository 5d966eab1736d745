"""The simulator's products, each with bytes of its own, so that a mix-up cannot pass."""

from random import Random

from concentrator.simulator import Offer, Volume
from concentrator.simulator.symbology import assemble
from concentrator.wire.header import HEADER, Header
from concentrator.wire.product import Product

from ..service import RPG_ID

VOLUME_SECONDS = 2
CUTS = (5, 15, 24, 34, 43)
ELEVATION_CODES = (19, 20, 25, 27, 30, 56, 94, 99, 159, 161, 163, 165)
VOLUME_CODES = (37, 38, 41, 57, 78, 80, 134, 135)
_SIZES = (300, 300, 2_000, 2_000, 6_000, 12_000, 30_000)


class Holdings:
    offers = (
        *(Offer(code, cut) for code in ELEVATION_CODES for cut in CUTS),
        *(Offer(code) for code in VOLUME_CODES),
    )

    def __init__(self) -> None:
        self.volumes: dict[int, Volume] = {}
        """Those that the simulator has drawn on, by their start."""

    def product(self, offer: Offer, volume: Volume) -> Product:
        self.volumes[volume.started_at] = volume
        random = Random(f"{offer} {volume}")
        block = random.randbytes(random.choice(_SIZES) + random.randrange(100))
        number = CUTS.index(offer.elevation) + 1 if offer.elevation else 0
        message = assemble(offer, volume, block, elevation_number=number).message
        header = Header.decode(message)._replace(source=RPG_ID)
        return Product(HEADER.pack(*header) + message[HEADER.size :])

    def has(self, product: Product) -> bool:
        offer, volume = Offer.of(product), self.volumes.get(product.volume_started_at)
        if volume is None or offer not in self.offers:
            return False
        return product.content() == self.product(offer, volume).content()
