"""Valid products of the simulator's own making, new in each volume scan."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import partial

from ..wire.catalogue import BY_ELEVATION
from ..wire.product import Product
from .source import Offer, Volume
from .storm import Storm, dbz_of, speed_of
from .symbology import assemble, digital_radials, raster, run_length_radials

CUTS = (5, 15, 24, 34, 43)
_KNOTS = 1.944
_NO_DATA, _RANGE_FOLDED, _MINUS, _PLUS = 0x8002, 0x8003, 0x0100, 0x0200
_DBZ_STEPS = range(5, 80, 5)
_KNOT_STEPS = (-64, -50, -36, -26, -20, -10, -1, 0, 10, 20, 26, 36, 50, 64)
_DBZ_THRESHOLDS = (_NO_DATA, *_DBZ_STEPS)
_KNOT_THRESHOLDS = (
    _NO_DATA,
    *(abs(knots) | _MINUS * (knots < 0) | _PLUS * (knots > 0) for knots in _KNOT_STEPS),
    _RANGE_FOLDED,
)
# The least value and the step, both in tenths, and the number of levels.
_DIGITAL_DBZ = (-320, 5, 254)
_DIGITAL_SPEED = (-635, 5, 254)


class _Code(IntEnum):
    REFLECTIVITY = 19
    VELOCITY = 27
    COMPOSITE = 37
    DIGITAL_REFLECTIVITY = 94
    DIGITAL_VELOCITY = 99


_KILOMETRES = {
    _Code.REFLECTIVITY: 230,
    _Code.VELOCITY: 230,
    _Code.COMPOSITE: 464,
    _Code.DIGITAL_REFLECTIVITY: 460,
    _Code.DIGITAL_VELOCITY: 300,
}
_VELOCITY_BINS_PER_KM = 4


def _table(colour: Callable[[int], int]) -> bytes:
    return bytes([0, *map(colour, range(1, 256))])


def _knot_colour(level: int) -> int:
    """A threshold is the edge of its band that is nearer to zero."""
    knots = speed_of(level) * _KNOTS
    if knots >= 0:
        return bisect_right(_KNOT_STEPS, knots)
    return min(bisect_right(_KNOT_STEPS, knots) + 1, _KNOT_STEPS.index(0))


_DBZ_COLOURS = _table(lambda level: bisect_right(_DBZ_STEPS, dbz_of(level)))
_KNOT_COLOURS = _table(_knot_colour)


class Synthetic:
    offers = tuple(
        Offer(int(code), cut) for code in _Code for cut in (CUTS if code in BY_ELEVATION else (0,))
    )

    def product(self, offer: Offer, volume: Volume) -> Product:
        storm, code = Storm.in_volume(volume.serial), _Code(offer.code)
        if code in (_Code.VELOCITY, _Code.DIGITAL_VELOCITY):
            rows = storm.velocity(offer.elevation, _KILOMETRES[code])
            extreme = speed_of(min(_levels_in(rows))) * _KNOTS
        else:
            if code is _Code.COMPOSITE:
                rows = storm.composite(_KILOMETRES[code])
            else:
                rows = storm.reflectivity(offer.elevation, _KILOMETRES[code])
            extreme = dbz_of(max(_levels_in(rows)))
        number = CUTS.index(offer.elevation) + 1 if offer.elevation else 0
        finish = partial(assemble, offer, volume, elevation_number=number, extreme=int(extreme))
        match code:
            case _Code.REFLECTIVITY:
                block = run_length_radials([row.translate(_DBZ_COLOURS) for row in rows])
                return finish(block, thresholds=_DBZ_THRESHOLDS)
            case _Code.VELOCITY:
                block = run_length_radials([row.translate(_KNOT_COLOURS) for row in rows])
                return finish(block, thresholds=_KNOT_THRESHOLDS)
            case _Code.COMPOSITE:
                block = raster([row.translate(_DBZ_COLOURS) for row in rows])
                return finish(block, thresholds=_DBZ_THRESHOLDS)
            case _Code.DIGITAL_REFLECTIVITY:
                return finish(digital_radials(rows), thresholds=_DIGITAL_DBZ, compress=True)
            case _Code.DIGITAL_VELOCITY:
                block = digital_radials([_stretched(row) for row in rows])
                return finish(block, thresholds=_DIGITAL_SPEED, compress=True)


def _levels_in(rows: Sequence[bytes]) -> set[int]:
    return set(b"".join(rows).translate(None, b"\0"))


def _stretched(row: bytes) -> bytes:
    bins = bytearray(len(row) * _VELOCITY_BINS_PER_KM)
    for offset in range(_VELOCITY_BINS_PER_KM):
        bins[offset::_VELOCITY_BINS_PER_KM] = row
    return bytes(bins)
