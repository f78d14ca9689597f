"""The pressure of sunlight that the Earth reflects, and of the heat that it emits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from force_models.constants import ASTRONOMICAL_UNIT, EARTH_RADIUS
from force_models.plates import PlateModel
from force_models.sunlight import SOLAR_FLUX
from orbit.time import DAY, YEAR
from orbit.track import Track
from orbit.vectors import Array, Vectors, dot, norm, rotate, rotate_back, unit

_SOLSTICE = -6584.5 * DAY  # 1981-12-22
_RINGS, _SECTORS = 3, 8


@dataclass(frozen=True)
class EarthRadiation:
    """A Lambertian Earth with the zonal, seasonal albedo and emissivity of Knocke, Ries and Tapley (1988)."""

    plates: PlateModel

    def acceleration(self, track: Track) -> Vectors:
        sun, frame = track.environment.position_of("sun"), track.satellite_frame
        sunlight = SOLAR_FLUX * (ASTRONOMICAL_UNIT / norm(sun)) ** 2
        season = np.cos(2 * np.pi * (track.time[:, None] - _SOLSTICE) / YEAR)
        total = np.zeros_like(sun)
        for direction, zenith, solid_angle in _visible_patches(track):
            p1, p2 = zenith[:, 2:], 1.5 * zenith[:, 2:] ** 2 - 0.5
            albedo = 0.34 + 0.10 * season * p1 + 0.29 * p2
            emissivity = 0.68 - 0.07 * season * p1 - 0.18 * p2
            flux = sunlight * solid_angle / np.pi
            source = rotate_back(frame, direction)
            total += self.plates.radiation(source, flux * albedo * np.maximum(dot(zenith, unit(sun)), 0), "visible")
            total += self.plates.radiation(source, flux * emissivity / 4, "infrared")
        return rotate(frame, total)


def _visible_patches(track: Track) -> Iterator[tuple[Vectors, Vectors, Array]]:
    """A Gauss rule over the Earth's disc: the direction to each patch, its zenith, and its solid angle."""
    distance = norm(track.position_gcrs)
    up, along, across = track.orbit_frame.transpose(2, 0, 1)
    limb = np.sqrt(1 - (EARTH_RADIUS / distance) ** 2)
    for node, weight in zip(*np.polynomial.legendre.leggauss(_RINGS), strict=True):
        nadir = limb + (1 - limb) * (node + 1) / 2  # cosine of the angle from the nadir
        slant = distance * (nadir - np.sqrt(nadir**2 - limb**2))
        for azimuth in 2 * np.pi * (np.arange(_SECTORS) + 0.5) / _SECTORS:
            direction = np.sqrt(1 - nadir**2) * (np.cos(azimuth) * along + np.sin(azimuth) * across) - nadir * up
            zenith = (track.position_gcrs + slant * direction) / EARTH_RADIUS
            yield direction, zenith, np.pi * weight * (1 - limb) / _SECTORS
