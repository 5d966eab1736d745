"""Made-up weather: one rotating storm that crosses the radar, and clear-air echo near it.

Values are bytes on the digital products' scales, one for each kilometre. 0 is no echo.
"""

import math
import random
from typing import NamedTuple, Self

RADIALS = 360
_ZERO_DBZ = 66
_ZERO_SPEED = 129
_STEPS_PER_UNIT = 2
_VOLUMES_PER_CROSSING = 60
_RADIUS_KM = 32
_CORE_DBZ = 66
_TOP_KM = 16
_WIND_SPEED = 14
_WIND_TOWARD = math.radians(60)
_SPIN_SPEED = 18
_CLEAR_AIR_KM = 70
_CLEAR_AIR = bytes(_ZERO_DBZ + noise % 28 if noise < 200 else 0 for noise in range(256))


def dbz_of(level: int) -> float:
    return (level - _ZERO_DBZ) / _STEPS_PER_UNIT


def speed_of(level: int) -> float:
    """Metres a second, away from the radar."""
    return (level - _ZERO_SPEED) / _STEPS_PER_UNIT


class Storm(NamedTuple):
    east: float
    north: float
    seed: int

    @classmethod
    def in_volume(cls, serial: int) -> Self:
        step = serial % _VOLUMES_PER_CROSSING
        return cls(-90 + 3.5 * step, -10 + 2.0 * step, serial)

    def reflectivity(self, elevation: int, reach: int) -> list[bytes]:
        """One row for each degree of azimuth. The elevation is in tenths of a degree."""
        slope = math.tan(math.radians(elevation / 10))
        core = _CORE_DBZ * (1 - (math.hypot(self.east, self.north) * slope / _TOP_KM) ** 2)
        clear_air = int(_CLEAR_AIR_KM / (1 + 20 * slope))
        noise = random.Random(f"{self.seed} {elevation}")
        rows = []
        for azimuth in range(RADIALS):
            row = bytearray(noise.randbytes(clear_air).translate(_CLEAR_AIR).ljust(reach, b"\0"))
            _paint(row, *self._seen_from(azimuth), core)
            rows.append(bytes(row))
        return rows

    def velocity(self, elevation: int, reach: int) -> list[bytes]:
        rows = []
        for azimuth, echo in enumerate(self.reflectivity(elevation, reach)):
            along, across = self._seen_from(azimuth)
            speed = _WIND_SPEED * math.cos(math.radians(azimuth) - _WIND_TOWARD)
            if along > 0:
                speed -= _SPIN_SPEED * across / 3 * math.exp(-((across / 6) ** 2))
            level = _ZERO_SPEED + round(_STEPS_PER_UNIT * speed)
            # The echo's own texture stands in for turbulence.
            moving = bytes(range(level - 4, level + 4)) * 32
            rows.append(echo.translate(b"\0" + moving[1:]))
        return rows

    def composite(self, side: int) -> list[bytes]:
        """A square map around the radar, from north to south."""
        rows = []
        for line in range(side):
            row = bytearray(side)
            _paint(row, side / 2 + self.east, side / 2 - line - self.north, _CORE_DBZ)
            rows.append(bytes(row))
        return rows

    def _seen_from(self, azimuth: int) -> tuple[float, float]:
        """How far the storm's centre is along a radial, and to the right of it."""
        east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
        return self.east * east + self.north * north, self.east * north - self.north * east


def _paint(row: bytearray, along: float, across: float, core: float) -> None:
    if abs(across) >= _RADIUS_KM or core <= 0:
        return
    half = math.sqrt(_RADIUS_KM**2 - across**2)
    for at in range(max(0, math.ceil(along - half)), min(len(row), int(along + half))):
        dbz = core * (1 - math.hypot(at - along, across) / _RADIUS_KM)
        row[at] = max(row[at], _ZERO_DBZ + int(_STEPS_PER_UNIT * dbz))
