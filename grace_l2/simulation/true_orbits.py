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
from grace_l2.simulation.artefacts.drawn import SatelliteArtefacts
from grace_l2.simulation.artefacts.thrusters import Firings
from grace_l2.simulation.replay import Replay
from orbit.attitude import pointing_at
from orbit.cowell import Cowell, ForceTable
from orbit.environment import Environment
from orbit.propagation import kepler_track, propagate
from orbit.time import DAY
from orbit.track import Force, Track
from orbit.vectors import Array, Vectors, rotate_back

GUESS_DEGREE = 16
# Size (rad) and periods (s) of the roll, pitch and yaw of a satellite that is given no other pointing.
_JITTER, _JITTER_PERIODS = 1e-3, np.array([310.0, 1130.0, 730.0])
# Periods (s) of the swings in pitch and yaw within a wide deadband, of a link's first and second satellite. Assumed.
_SWING_PERIODS = np.array([[1700.0, 2900.0], [2300.0, 1900.0]])


@dataclass(frozen=True)
class Spacecraft:
    """What turns and pushes one satellite, besides gravity. `surface_forces` are the models, by their names."""

    surface_forces: Mapping[str, Force]
    artefacts: SatelliteArtefacts
    replay: Replay | None
    swing_deg: float
    is_second: bool

    def departure(self, time: Array) -> Vectors:
        """Roll, pitch and yaw against the pointing law, at the epochs of one day."""
        role = int(self.is_second)
        angles = np.zeros((len(time), 3))
        if self.replay:
            angles += self.replay.departure(role, time - time[0])
        if self.artefacts.pointing:
            angles += self.artefacts.pointing.angles(time)
        if not (self.replay or self.artefacts.pointing):
            angles += _JITTER * np.sin(2 * np.pi * time[:, None] / _JITTER_PERIODS)
        angles[:, 1:] += np.radians(self.swing_deg) * np.sin(2 * np.pi * time[:, None] / _SWING_PERIODS[role])
        return angles

    def pushes(self, track: Track, events: Vectors) -> "Pushes":
        """The forces along a day's track. `events` is the thrust of the config's events."""
        modelled = {name: force.acceleration(track) for name, force in self.surface_forces.items()}
        true = [self.artefacts.surface_factor(name, track) * force for name, force in modelled.items()]
        firings = None
        thrust = measured_thrust = events
        if thrusters := self.artefacts.thrusters:
            firings = self.replay.firings[self.is_second] if self.replay else thrusters.firings(track)
            thrust = events + firings.accelerations(thrusters.responses)
            measured_thrust = events + firings.accelerations(thrusters.measured_responses)
        return Pushes(
            surface=rotate_back(track.satellite_frame, np.sum(true, axis=0)),
            modelled_surface=rotate_back(track.satellite_frame, np.sum(list(modelled.values()), axis=0)),
            thrust=thrust,
            measured_thrust=measured_thrust,
            firings=firings,
        )


@dataclass(frozen=True)
class Pushes:
    """A day's forces in a satellite's frame: the surface forces at each step, and the thrust at each second."""

    surface: Vectors
    modelled_surface: Vectors
    thrust: Vectors
    measured_thrust: Vectors
    firings: Firings | None


@dataclass(frozen=True)
class TrueOrbits:
    """A day's truth per satellite: its orbit and attitude, and the forces that its accelerometer feels."""

    tracks: list[Track]
    pushes: list[Pushes]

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
    spacecraft: Sequence[Spacecraft],
    event_thrust: Vectors,
    cowell: Cowell,
) -> TrueOrbits:
    """A day's true orbits, integrated from `states`. `event_thrust` pushes the first satellite, each second."""
    guesses = [kepler_track(state, field.gm, environment, cowell) for state in states]
    rough = ForceModel(Geopotential(field.truncated(0, GUESS_DEGREE)), gradient_degree=GUESS_DEGREE)
    guesses = propagate(states, rough, guesses, cowell, tolerance=3e3)
    tracks = dict(zip(mission.satellites, guesses, strict=True))
    pointed = []
    pushes = []
    for index, (satellite, craft) in enumerate(zip(mission.satellites, spacecraft, strict=True)):
        track = _pointed(mission, satellite, tracks, craft.departure(environment.time))
        events = event_thrust if index == 0 else np.zeros((int(DAY) + 1, 3))
        pointed.append(track)
        pushes.append(craft.pushes(track, events))
    # The orbit feels a short burst through the part of it that the integrator's step can hold.
    step = round(cowell.step)
    forces = _WithSurfaceForces(model, [push.surface + low_pass(push.thrust, step)[::step] for push in pushes])
    return TrueOrbits(propagate(states, forces, pointed, cowell, tolerance=0.02), pushes)


def _pointed(mission: Mission, satellite: Satellite, tracks: Mapping[Satellite, Track], departure: Vectors) -> Track:
    """A satellite's track with its attitude: pointing at its partner, or without one, along its track."""
    track = tracks[satellite]
    partner = mission.partner(satellite)
    law = pointing_at(track.position_gcrs, tracks[partner].position_gcrs) if partner else track.satellite_frame
    return replace(track, attitude=law @ Rotation.from_rotvec(departure).as_matrix())
