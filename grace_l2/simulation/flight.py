"""The true orbits, attitudes and surface forces of the pair, day by day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from force_models.accelerometer import Accelerometer
from force_models.constants import EARTH_RADIUS
from force_models.dynamics import ForceModel
from force_models.geopotential import Geopotential
from force_models.stokes import Stokes
from grace_l2.config.simulation import Simulation
from orbit.attitude import pointing_at
from orbit.cowell import Cowell, ForceTable
from orbit.environment import Environment, Frames
from orbit.propagation import kepler_track, propagate
from orbit.track import Force, Track
from orbit.vectors import Array, Vectors, rotate_back

_GUESS_DEGREE = 16
# Size (rad) and periods (s) of the roll, pitch and yaw that the attitude control leaves.
_JITTER, _JITTER_PERIODS = 1e-3, np.array([310.0, 1130.0, 730.0])


@dataclass(frozen=True)
class Flight:
    """Per satellite: the orbit with its attitude, and the surface acceleration in the satellite frame."""

    orbits: list[Track]
    surface: list[Vectors]

    @property
    def last_states(self) -> list[Array]:
        return [np.append(orbit.position_gcrs[-1], orbit.velocity_gcrs[-1]) for orbit in self.orbits]


@dataclass(frozen=True)
class _WithSurfaceForces:
    """The surface forces are fixed beforehand, so the accelerometer records exactly what moved the orbit."""

    model: ForceModel
    surface: Sequence[Vectors]

    @property
    def gm(self) -> float:
        return self.model.gm

    def tabulate(self, tracks: Sequence[Track]) -> list[ForceTable]:
        return [
            replace(table, acceleration=table.acceleration + Accelerometer(surface).acceleration(track))
            for table, track, surface in zip(self.model.tabulate(tracks), tracks, self.surface, strict=True)
        ]


def first_states(settings: Simulation, field: Stokes, frames: Frames, start: float) -> list[Array]:
    """Two states on one nearly circular orbit, so that the pair does not drift apart. The first satellite leads."""
    radius, inclination = EARTH_RADIUS + 1e3 * settings.altitude_km, np.radians(settings.inclination_deg)
    speed = np.sqrt(field.gm / radius)
    trailing = np.array([radius, 0, 0, 0, speed * np.cos(inclination), speed * np.sin(inclination)])
    cowell = Cowell(step=1e3 * settings.separation_km / speed / 16)
    guess = kepler_track(trailing, field.gm, frames.at(start + cowell.step * np.arange(17)), cowell)
    (orbit,) = propagate([trailing], ForceModel(Geopotential(field)), [guess], cowell)
    return [np.append(orbit.position_gcrs[-1], orbit.velocity_gcrs[-1]), trailing]


def fly(
    states: Sequence[Array],
    environment: Environment,
    field: Stokes,
    model: ForceModel,
    surface: Sequence[Force],
    cowell: Cowell,
) -> Flight:
    guesses = [kepler_track(state, field.gm, environment, cowell) for state in states]
    rough = ForceModel(Geopotential(field.band(0, _GUESS_DEGREE)), gradient_degree=_GUESS_DEGREE)
    guesses = propagate(states, rough, guesses, cowell, tolerance=3e3)
    guesses = [_pointed(own, other) for own, other in (guesses, guesses[::-1])]
    felt = [
        rotate_back(g.satellite_frame, np.sum([force.acceleration(g) for force in surface], axis=0)) for g in guesses
    ]
    return Flight(propagate(states, _WithSurfaceForces(model, felt), guesses, cowell, tolerance=0.02), felt)


def _pointed(own: Track, other: Track) -> Track:
    jitter = Rotation.from_rotvec(_JITTER * np.sin(2 * np.pi * own.time[:, None] / _JITTER_PERIODS))
    return replace(own, attitude=pointing_at(own.position_gcrs, other.position_gcrs) @ jitter.as_matrix())
