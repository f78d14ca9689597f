"""An arc's data, brought to the integrator's epochs and the celestial frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from grace_l2.config.schema import Config
from grace_l2.formats.level1b import Level1B
from grace_l2.gps.day import Reception
from grace_l2.observations.code_and_phase import CodeAndPhase
from grace_l2.observations.positions import Positions
from grace_l2.observations.range_rate import RangeRate
from grace_l2.observations.series import states_at
from grace_l2.preprocessing.accelerations import resample, transplant
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.left_out import LeftOut, outside
from grace_l2.preprocessing.splitting import Span
from orbit.attitude import attitude_at, pointing_at
from orbit.environment import Environment, Frames
from orbit.interpolation import interpolate
from orbit.track import Track
from orbit.vectors import Array, Vectors


@dataclass(frozen=True)
class Arc:
    """Per satellite: a first reference track with its attitude, and the accelerations at the track's epochs.

    With GPS there are `receptions`, and until they are edited the `positions` are those from their code.
    """

    satellites: tuple[str, ...]
    tracks: list[Track]
    accelerations: list[Vectors] | None
    positions: Sequence[Positions | CodeAndPhase]
    ranging: list[RangeRate]
    receptions: Sequence[Reception] = ()

    def alone(self, index: int) -> "Arc":
        """One satellite's part, without the ranging."""
        own = slice(index, index + 1)
        accelerations, positions = (
            self.accelerations and self.accelerations[own],
            replace(self.positions[index], satellite=0),
        )
        return Arc(self.satellites[own], self.tracks[own], accelerations, [positions], [], self.receptions[own])

    @property
    def time(self) -> Array:
        return self.tracks[0].time


def make_arc(day: Day, span: Span, screened: Sequence[LeftOut], frames: Frames, config: Config) -> Arc:
    step = config.orbit.step_s
    environment = frames.at(step * np.arange(np.ceil(span[0] / step), np.floor(span[1] / step) + 1))
    orbits = (day.series.get(("positions", name)) or day.series["navigation", name] for name in day.satellites)
    tracks = [_reference_track(orbit, environment) for orbit in orbits]
    tracks = [replace(track, attitude=_attitude(day, i, tracks, config)) for i, track in enumerate(tracks)]
    receptions = [reception.between(*environment.time[[0, -1]]) for reception in day.receptions.values()]
    positions = [
        _code_positions(receptions[i], i, track, config) if receptions else _positions(day, i, track, frames, config)
        for i, track in enumerate(tracks)
    ]
    accelerations = _accelerations(day, tracks, config) if config.uses("accelerometer") else None
    ranging = _ranging(day, environment.time, screened, config)
    return Arc(day.satellites, tracks, accelerations, positions, ranging, receptions)


def _attitude(day: Day, index: int, tracks: Sequence[Track], config: Config) -> Array:
    stars, track = day.series.get(("attitude", day.satellites[index])), tracks[index]
    if stars is not None:
        return attitude_at(stars.time, stars.fields["quaternion"], track.time)
    if len(tracks) == 2:
        return pointing_at(track.position_gcrs, tracks[1 - index].position_gcrs)
    return track.satellite_frame * ([-1, -1, 1] if config.gps.leading else 1)


def _code_positions(reception: Reception, index: int, track: Track, config: Config) -> Positions:
    code = reception.navigation
    offset = interpolate(track.time, track.satellite_frame @ reception.receiver.phase_centre, code.time)
    return Positions(index, code.time, code.position - offset, config.gps.code_sigma_m, code.cofactors)


def _accelerations(day: Day, tracks: Sequence[Track], config: Config) -> list[Vectors]:
    anti_alias = config.accelerations.resampling == "anti_alias"
    own = {
        i: resample(day.series["accelerometer", satellite], tracks[i].time, anti_alias)
        for i, satellite in enumerate(day.satellites)
        if ("accelerometer", satellite) in day.series
    }
    both = [own[i] if i in own else transplant(own[1 - i], tracks[1 - i], tracks[i]) for i in range(len(tracks))]
    return [values - config.forces.accelerometer.remove_mean * values.mean(axis=0) for values in both]


def _positions(day: Day, index: int, track: Track, frames: Frames, config: Config) -> Positions:
    settings, satellite = config.observations.positions, day.satellites[index]
    data = day.series.get(("kinematic", satellite), day.series["positions", satellite])
    data = _within(data[data.time % settings.sampling_s == 0], track.time)
    position, covariance = data.fields["position"], data.fields.get("covariance")
    if len(data.time):
        delay = data.fields.get("delay", 0.0)
        if data.frame == "E":
            environment = frames.at(data.time)
            position, rotation = environment.to_gcrs(position), environment.orientation.gcrs_to_itrs
            position = position + delay * np.cross(environment.spin_gcrs, position)
            covariance = None if covariance is None else rotation.transpose(0, 2, 1) @ covariance @ rotation
        position = position - delay * states_at(track, data.time)[:, 3:]
    return Positions(index, data.time, position, settings.sigma_m if covariance is None else 1.0, covariance)


def _ranging(day: Day, time: Array, screened: Sequence[LeftOut], config: Config) -> list[RangeRate]:
    """The instruments that have data in the arc."""
    ranging, series = [], {purpose: data for (purpose, _), data in day.series.items()}
    for name, settings in config.observations.ranging.items():
        if name in series:
            spans = [span for span in screened if span.data in ("all", name)]
            data = _within(series[name][outside(series[name].time, spans)], time)
            _, rate, acceleration = np.sum(
                [data.fields[f] for f in ("range", "light_time", "antenna_offset")], axis=0
            ).T
            ranging += [RangeRate(name, data.time, rate, acceleration, settings.sigma_m_s)] * bool(len(rate))
    return ranging


def _within(data: Level1B, time: Array) -> Level1B:
    return data[(data.time >= time[0]) & (data.time <= time[-1])]


def _reference_track(orbit: Level1B, environment: Environment) -> Track:
    """GNV1B at the environment's epochs. A Hermite cubic bridges gaps without amplifying noise."""
    time, position, velocity = environment.time, orbit.fields["position"], orbit.fields["velocity"]
    index = np.minimum(np.searchsorted(orbit.time, time), len(orbit.time) - 1)
    if np.array_equal(orbit.time[index], time):
        position, velocity = position[index], velocity[index]
    else:
        spline = CubicHermiteSpline(orbit.time, position, velocity)
        position, velocity = spline(time), spline(time, 1)
    return (Track.from_itrs if orbit.frame == "E" else Track)(environment, position, velocity)
