"""Fitting both orbits of an arc to its positions and range-rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from force_models.accelerometer import Accelerometer
from force_models.dynamics import ForceModel
from grace_l2.config.schema import Config
from grace_l2.observations.series import Series
from grace_l2.parameters.arc import ArcParameters
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.preprocessing.arcs import Arc
from neq import Parameter
from neq.elimination import LocalSystem
from orbit.cowell import Cowell
from orbit.propagation import ConvergenceError, distance_between
from orbit.track import Force, Track
from orbit.variational import Variations
from orbit.vectors import Array

# Metres between successive orbits. What remains is linear, and the normal equations take it up.
_SETTLED = 1e-4


class Linearisation:
    """An arc's forces and partials along reference tracks.

    `design` has the whitened rows of each series, then one row for each constrained parameter.
    `state_partials[i][s]` are the whitened derivatives of series i by the first state of satellite s.
    """

    def __init__(
        self,
        arc: Arc,
        tracks: Sequence[Track],
        model: ForceModel,
        forces: Mapping[str, Force],
        config: Config,
        clock: Stopwatch,
    ) -> None:
        self.tracks, self._cowell = list(tracks), Cowell(config.orbit.step_s, config.orbit.order)
        with clock("forces"):
            self._tables = model.tabulate(tracks)
        with clock("orbit_fit"):
            self.parameters = []
            for s, (satellite, track, table) in enumerate(zip(arc.satellites, tracks, self._tables, strict=True)):
                instrument = Accelerometer(arc.accelerations[s]) if arc.accelerations else None
                if instrument:
                    self._tables[s] = replace(table, acceleration=table.acceleration + instrument.acceleration(track))
                self.parameters.append(ArcParameters(satellite, config.blocks, track, instrument, forces))
            self.names: list[Parameter] = [name for parameters in self.parameters for name in parameters.names]
            self._sigmas = np.concatenate([parameters.sigmas for parameters in self.parameters])
            self.variations = [Variations(arc.time, self._cowell.transition(t), self._cowell) for t in self._tables]
            self._build_design(observe(arc, tracks))

    def _build_design(self, series: Sequence[Series]) -> None:
        edges = np.cumsum([0, *(len(one.time) for one in series)])
        constrained = np.flatnonzero(np.isfinite(self._sigmas))
        self.design = np.zeros((edges[-1] + len(constrained), len(self.names)), order="F")
        self.design[edges[-1] + np.arange(len(constrained)), constrained] = 1 / self._sigmas[constrained]
        self.state_partials: list[dict[int, Array]] = []
        for one, first in zip(series, edges, strict=False):
            self.state_partials.append({})
            for s, sensitivity in one.sensitivities.items():
                partials = self.variations[s].state_partials(one.time, sensitivity / one.sigma)
                self.state_partials[-1][s] = partials
                block = self.parameters[s].partials(self.variations[s], one.time, partials)
                self.design[first : first + len(one.time), s * len(block) : (s + 1) * len(block)] = block.T

    @cached_property
    def system(self) -> LocalSystem:
        return LocalSystem(self.names, self.design)

    def first_values(self) -> Array:
        values = np.zeros((len(self.tracks), len(self.parameters[0].names)))
        values[:, :6] = [[*track.position_gcrs[0], *track.velocity_gcrs[0]] for track in self.tracks]
        return values.ravel()

    def orbits(self, values: Array) -> list[Track]:
        orbits = []
        for own, parameters, track, table in zip(
            np.split(values, len(self.tracks)), self.parameters, self.tracks, self._tables, strict=True
        ):
            forced = replace(table, acceleration=table.acceleration + parameters.acceleration(own))
            position, velocity = self._cowell.orbit(own[:6], forced)
            orbits.append(replace(track, position_gcrs=position, velocity_gcrs=velocity))
        return orbits

    def residual(self, series: Sequence[Series], values: Array) -> Array:
        """The whitened residuals that go with the rows of `design`."""
        constraints = -(values / self._sigmas)[np.isfinite(self._sigmas)]
        return np.concatenate([*(one.residual / one.sigma for one in series), constraints])


@dataclass(frozen=True)
class FittedArc:
    arc: Arc
    linearisation: Linearisation
    values: Array
    orbits: list[Track]
    series: list[Series]
    iterations: int

    @property
    def position_rms(self) -> float:
        """3-D, of the worse satellite, m."""
        squares = [sum(one.residual**2 for one in positions.series(self.orbits)) for positions in self.arc.positions]
        return float(np.sqrt(max(map(np.mean, squares))))

    @property
    def range_rate_rms(self) -> float | None:
        if self.arc.range_rate is None:
            return None
        return float(np.sqrt(np.mean(self.arc.range_rate.series(self.orbits)[0].residual ** 2)))


def observe(arc: Arc, orbits: Sequence[Track]) -> list[Series]:
    ranging = arc.range_rate.series(orbits) if arc.range_rate else []
    return ranging + [series for positions in arc.positions for series in positions.series(orbits)]


def fit_orbits(arc: Arc, model: ForceModel, forces: Mapping[str, Force], config: Config, clock: Stopwatch) -> FittedArc:
    """Gauss-Newton with the partials of the reference tracks, which move only if the orbits end up far away.

    Raises `ConvergenceError`, or `SingularSystemError` if the arc does not determine its own parameters.
    """
    if any(len(positions.time) < 2 for positions in arc.positions):
        raise ConvergenceError("it has no positions at multiples of observations.positions.sampling_s")
    orbits, values, iteration = arc.tracks, None, 0
    while True:
        linear = Linearisation(arc, orbits, model, forces, config, clock)
        with clock("orbit_fit"):
            values = linear.first_values() if values is None else values
            orbits, moved = linear.orbits(values), np.inf
            while not moved < _SETTLED:
                iteration += 1
                if iteration > config.orbit.max_iterations or not distance_between(orbits, linear.tracks) < 3e6:
                    raise ConvergenceError(f"its orbit fit did not converge in {iteration - 1} iterations")
                values = values + linear.system.fit(linear.residual(observe(arc, orbits), values))
                before, orbits = orbits, linear.orbits(values)
                moved = distance_between(orbits, before)
            fitted = FittedArc(arc, linear, values, orbits, observe(arc, orbits), iteration)
            if fitted.position_rms > config.arcs.max_position_rms_m:
                raise ConvergenceError(f"its orbit fit leaves {fitted.position_rms:.3g} m in the positions")
            if distance_between(orbits, linear.tracks) < config.orbit.track_tolerance_m:
                return fitted
