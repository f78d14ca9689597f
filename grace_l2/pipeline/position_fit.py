"""Fitting a dynamic orbit to the positions of one satellite, whichever it is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from force_models.stokes import Integers
from grace_l2.config.schema import Config
from grace_l2.formats.orbits import OrbitFile
from grace_l2.parameters.arc import ArcParameters
from neq.elimination import LocalSystem
from orbit.cowell import Cowell
from orbit.environment import Frames
from orbit.interpolation import interpolate
from orbit.propagation import ConvergenceError, Dynamics, distance_between
from orbit.track import Force, Track
from orbit.variational import Variations
from orbit.vectors import Array, Vectors, rotate_back

# Metres between successive orbits.
_SETTLED = 1e-4


@dataclass(frozen=True)
class PositionArc:
    """Observed positions in GCRS, and a first track on the integrator's epochs."""

    time: Array
    position: Vectors
    track: Track

    @classmethod
    def of(cls, orbit: OrbitFile, rows: Integers, frames: Frames, step: float) -> "PositionArc":
        time, position = orbit.time[rows], orbit.position[rows]
        grid = time[0] + step * np.arange(np.ceil(np.ptp(time) / step - 1e-6) + 1)
        states = (interpolate(time, values, grid) for values in (position, orbit.velocity[rows]))
        if not orbit.earth_fixed:
            return cls(time, position, Track(frames.at(grid), *states))
        return cls(time, frames.at(time).to_gcrs(position), Track.from_itrs(frames.at(grid), *states))


def fit_positions(arc: PositionArc, dynamics: Dynamics, forces: Mapping[str, Force], config: Config) -> Vectors:
    """The radial, along-track and cross-track residuals. Raises `ConvergenceError` or `SingularSystemError`."""
    cowell, track, values = Cowell(config.orbit.step_s, config.orbit.order), arc.track, None
    sigma, iterations = config.observations.positions.sigma_m, 0
    while True:
        (table,) = dynamics.tabulate([track])
        parameters = ArcParameters("satellite", config.blocks, track, None, forces)
        if values is None:
            values = np.zeros(len(parameters.names))
            values[:6] = *track.position_gcrs[0], *track.velocity_gcrs[0]
        variations, held = Variations(track.time, cowell.transition(table), cowell), np.isfinite(parameters.sigmas)
        time, axes = np.repeat(arc.time, 3), np.tile(np.eye(3, 6), (len(arc.time), 1))
        partials = parameters.partials(variations, time, variations.state_partials(time, axes))
        system = LocalSystem(parameters.names, np.vstack([partials.T / sigma, np.diag(1 / parameters.sigmas)[held]]))
        before = None
        while True:
            acceleration = table.acceleration + parameters.acceleration(values)
            position, velocity = cowell.orbit(values[:6], replace(table, acceleration=acceleration))
            orbit = replace(track, position_gcrs=position, velocity_gcrs=velocity)
            residuals = arc.position - interpolate(track.time, position, arc.time)
            if before is not None and distance_between([orbit], [before]) < _SETTLED:
                break
            if iterations == config.orbit.max_iterations or not distance_between([orbit], [track]) < 3e6:
                raise ConvergenceError(f"its orbit fit did not converge in {iterations} iterations")
            values = values + system.fit(np.append(residuals / sigma, -(values / parameters.sigmas)[held]))
            before, iterations = orbit, iterations + 1
        if distance_between([orbit], [track]) < config.orbit.track_tolerance_m:
            return rotate_back(interpolate(track.time, orbit.orbit_frame, arc.time), residuals)
        track = orbit
