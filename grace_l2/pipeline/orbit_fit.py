"""Fitting the orbits of an arc to its observations."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.observations.series import Series
from grace_l2.pipeline.linearisation import Linearisation
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.preprocessing.arcs import Arc
from neq import Parameter
from orbit.cowell import ForceTable
from orbit.propagation import ConvergenceError, Dynamics, distance_between
from orbit.track import Force, Track
from orbit.vectors import Array, norm

# Metres between successive orbits. What remains is linear, and the normal equations take it up.
_SETTLED = 1e-4


@dataclass(frozen=True)
class Start:
    """Where a fit begins: reference tracks, the forces along them if those are known, and parameters by name."""

    tracks: list[Track]
    tables: list[ForceTable] | None
    values: dict[Parameter, float]
    iterations: int = 0


@dataclass(frozen=True)
class FittedArc:
    """`editing_orbits` are kept with GPS: they have the time-variable field, and GPS at its own weight."""

    linearisation: Linearisation
    values: Array
    orbits: list[Track]
    series: list[Series]
    iterations: int
    editing_orbits: list[Track] | None = None

    @classmethod
    def at(cls, linear: Linearisation, values: Array, iterations: int = 0) -> Self:
        orbits = linear.orbits(values)
        return cls(linear, values, orbits, linear.observe(orbits, values), iterations)

    def as_start(self, same_forces: bool = True) -> Start:
        linear = self.linearisation
        values = dict(zip(linear.names, self.values, strict=True))
        return Start(linear.tracks, linear.tables if same_forces else None, values, self.iterations)

    @property
    def best_orbits(self) -> list[Track]:
        return self.editing_orbits or self.orbits

    @property
    def arc(self) -> Arc:
        return self.linearisation.arc

    @property
    def position_rms(self) -> float:
        """3-D, of the worse satellite, m."""
        return max(float(np.sqrt(np.mean(norm(p.residuals(self.orbits)) ** 2))) for p in self.arc.positions)

    @property
    def ranging(self) -> dict[str, Series]:
        """The series of each ranging instrument."""
        return {one.group: one for one in self.series[: len(self.arc.ranging)]}

    def ranging_rms(self, instrument: str) -> float | None:
        return float(np.sqrt(np.mean(self.ranging[instrument].residual ** 2))) if instrument in self.ranging else None


@dataclass(frozen=True)
class OrbitFitter:
    """Gauss-Newton with the partials of the reference tracks, which move only if the orbits end up far away."""

    dynamics: Dynamics
    forces: Mapping[str, Force]
    config: Config
    clock: Stopwatch

    def fit(self, arc: Arc, start: Start | None = None, track_tolerance: float | None = None) -> FittedArc:
        """Raises `ConvergenceError`, or `SingularSystemError` if the arc does not determine its own parameters."""
        if any(len(positions.time) < 2 for positions in arc.positions):
            raise ConvergenceError("it has no positions at multiples of observations.positions.sampling_s")
        start, tolerance = start or Start(arc.tracks, None, {}), track_tolerance or self.config.orbit.track_tolerance_m
        while True:
            with self.clock("forces"):
                tables = start.tables or self.dynamics.tabulate(start.tracks)
            with self.clock("orbit_fit"):
                linear = Linearisation(arc, start.tracks, tables, self.forces, self.config)
                values = [start.values.get(*pair) for pair in zip(linear.names, linear.first_values(), strict=True)]
                fit = self._iterate(FittedArc.at(linear, np.array(values), start.iterations), tolerance)
            if distance_between(fit.orbits, start.tracks) < tolerance:
                return fit
            start = replace(fit.as_start(same_forces=False), tracks=fit.orbits)

    def _iterate(self, fit: FittedArc, tolerance: float) -> FittedArc:
        """Until the orbits settle, or until their distance from the tracks is what slows them."""
        linear, last_move = fit.linearisation, np.inf
        while fit.iterations < self.config.orbit.max_iterations and distance_between(fit.orbits, linear.tracks) < 3e6:
            step = linear.correction(fit.series, fit.values)
            before, fit = fit, FittedArc.at(linear, fit.values + step, fit.iterations + 1)
            move, distance = (distance_between(fit.orbits, other) for other in (before.orbits, linear.tracks))
            if move < _SETTLED or (0.3 * last_move < move < distance and distance > tolerance):
                return fit
            last_move = move
        raise ConvergenceError(f"its orbit fit did not converge in {fit.iterations} iterations")
