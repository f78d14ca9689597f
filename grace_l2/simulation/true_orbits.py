"""The true orbits, attitudes and surface forces of a mission's satellites, day by day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from force_models.accelerometer import Accelerometer
from force_models.dynamics import ForceModel
from force_models.geopotential import Geopotential
from force_models.stokes import Stokes
from grace_l2.missions.mission import Mission, Satellite
from grace_l2.preprocessing.accelerations import low_pass
from grace_l2.simulation.replay import Replay
from orbit.attitude import pointing_at
from orbit.cowell import Cowell, ForceTable
from orbit.environment import Environment
from orbit.propagation import kepler_track, propagate
from orbit.track import Force, Track
from orbit.vectors import Array, Vectors, rotate_back

GUESS_DEGREE = 16
# Size (rad) and periods (s) of the roll, pitch and yaw that the attitude control leaves.
_JITTER, _JITTER_PERIODS = 1e-3, np.array([310.0, 1130.0, 730.0])
# Periods (s) of the swings in pitch and yaw within a wide deadband, of a link's first and second satellite. Assumed.
_SWING_PERIODS = np.array([[1700.0, 2900.0], [2300.0, 1900.0]])


@dataclass(frozen=True)
class TrueOrbits:
    """A day's truth per satellite: orbit and attitude, and in its frame the surface forces and each second's thrust."""

    tracks: list[Track]
    surface: list[Vectors]
    thrust: Sequence[Vectors]

    @property
    def last_states(self) -> list[Array]:
        return [np.append(orbit.position_gcrs[-1], orbit.velocity_gcrs[-1]) for orbit in self.tracks]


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


def true_orbits(
    mission: Mission,
    states: Sequence[Array],
    environment: Environment,
    field: Stokes,
    model: ForceModel,
    surface: Sequence[Sequence[Force]],
    thrust: Sequence[Vectors],
    cowell: Cowell,
    replay: Replay | None,
    swing_deg: float,
) -> TrueOrbits:
    """A day's true orbits, integrated from `states`. Each satellite's `thrust` has a sample a second."""
    guesses = [kepler_track(state, field.gm, environment, cowell) for state in states]
    rough = ForceModel(Geopotential(field.truncated(0, GUESS_DEGREE)), gradient_degree=GUESS_DEGREE)
    guesses = propagate(states, rough, guesses, cowell, tolerance=3e3)
    tracks = dict(zip(mission.satellites, guesses, strict=True))
    guesses = [_pointed(mission, one, tracks, replay, swing_deg) for one in mission.satellites]
    pushes = [np.sum([force.acceleration(g) for force in own], axis=0) for g, own in zip(guesses, surface, strict=True)]
    felt = [rotate_back(guess.satellite_frame, push) for guess, push in zip(guesses, pushes, strict=True)]
    # The orbit feels a short burst through the part of it that the integrator's step can hold.
    step = round(cowell.step)
    forces = _WithSurfaceForces(model, [f + low_pass(t, step)[::step] for f, t in zip(felt, thrust, strict=True)])
    return TrueOrbits(propagate(states, forces, guesses, cowell, tolerance=0.02), felt, thrust)


def _pointed(
    mission: Mission, satellite: Satellite, tracks: Mapping[Satellite, Track], replay: Replay | None, swing_deg: float
) -> Track:
    """A satellite's track with its attitude: pointing at its partner, or without one, along its track."""
    track = tracks[satellite]
    partner = mission.partner(satellite)
    role = int(mission.follows(satellite))
    if replay:
        angles = replay.departure(role, track.time - track.time[0])
    else:
        angles = _JITTER * np.sin(2 * np.pi * track.time[:, None] / _JITTER_PERIODS)
    angles[:, 1:] += np.radians(swing_deg) * np.sin(2 * np.pi * track.time[:, None] / _SWING_PERIODS[role])
    law = pointing_at(track.position_gcrs, tracks[partner].position_gcrs) if partner else track.satellite_frame
    return replace(track, attitude=law @ Rotation.from_rotvec(angles).as_matrix())
