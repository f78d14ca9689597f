"""What every force may need at a run of epochs, computed once for all satellites."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from orbit.earth_rotation import EARTH_ROTATION_RATE, EarthRotation, Orientation
from orbit.ephemeris import Ephemeris
from orbit.interpolation import evaluate_sparsely
from orbit.tidal_arguments import doodson_arguments
from orbit.time import gps_minus_utc
from orbit.vectors import Array, Vectors, rotate, rotate_back


@dataclass(frozen=True)
class Environment:
    """Earth orientation, tidal arguments and celestial bodies at `time` (GPS seconds)."""

    time: Array
    orientation: Orientation
    ephemeris: Ephemeris
    tidal_time: Literal["utc", "ut1"] = "utc"
    _states: dict[str, Array] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def doodson_arguments(self) -> Array:
        """Columns τ, s, h, p, N', p_s in radians."""
        return self._doodson_arguments_at(self.time)

    def tidal_series(self, function: Callable[[Array], Array]) -> Array:
        """A sum of tidal lines, given as a function of the Doodson arguments. It is evaluated every five minutes."""
        return evaluate_sparsely(lambda time: function(self._doodson_arguments_at(time)), self.time, step=300)

    def _doodson_arguments_at(self, time: Array) -> Array:
        if self.tidal_time == "ut1":
            return doodson_arguments(time, np.interp(time, self.time, self.orientation.ut1_minus_gps))
        # One count of leap seconds serves all epochs, or the tides would jump inside an arc.
        return doodson_arguments(time, -float(gps_minus_utc(self.time[len(self.time) // 2])))

    @property
    def spin_gcrs(self) -> Vectors:
        """The Earth's angular velocity, rad/s."""
        x, y = self.orientation.polar_motion.T
        return EARTH_ROTATION_RATE * self.to_gcrs(np.column_stack([x, -y, np.ones_like(x)]))

    def position_of(self, body: str) -> Vectors:
        """The geocentric position of `sun`, `moon` or a planet, in GCRS, m."""
        return self._state(body)[:, :3]

    def velocity_of(self, body: str) -> Vectors:
        """Its geocentric velocity, m/s."""
        return self._state(body)[:, 3:]

    def to_itrs(self, vectors: Vectors) -> Vectors:
        return rotate(self.orientation.gcrs_to_itrs, vectors)

    def to_gcrs(self, vectors: Vectors) -> Vectors:
        return rotate_back(self.orientation.gcrs_to_itrs, vectors)

    def _state(self, body: str) -> Array:
        if body not in self._states:
            self._states[body] = self.ephemeris.state(body, self.time)
        return self._states[body]


@dataclass(frozen=True)
class Frames:
    """The conventions of a run, from which the environment at any epochs follows."""

    rotation: EarthRotation
    ephemeris: Ephemeris
    tidal_time: Literal["utc", "ut1"] = "utc"

    def at(self, time: Array) -> Environment:
        return Environment(time, self.rotation.at(time), self.ephemeris, self.tidal_time)
