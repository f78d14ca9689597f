"""Cutting a day into arcs, and bringing each arc's data to the integrator's epochs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from grace_l2.config.schema import Arcs, Config
from grace_l2.formats.level1b import Level1B
from grace_l2.observations.positions import Positions
from grace_l2.observations.range_rate import RangeRate
from grace_l2.preprocessing.day import Day
from orbit.attitude import attitude_at, pointing_at
from orbit.environment import Environment, Frames
from orbit.time import DAY, calendar, gps_seconds
from orbit.track import Track
from orbit.vectors import Array, Vectors

Span = tuple[float, float]


@dataclass(frozen=True)
class LeftOut:
    """A span that does not enter the solution, in ISO 8601 GPS time."""

    start: str
    end: str
    reason: str

    @classmethod
    def of(cls, span: Span, reason: str) -> "LeftOut":
        return cls(calendar(span[0]).isoformat(), calendar(span[1]).isoformat(), reason)


@dataclass(frozen=True)
class Arc:
    """Per satellite: a first reference track with its attitude, and the accelerations at the track's epochs."""

    satellites: tuple[str, str]
    tracks: list[Track]
    accelerations: list[Vectors] | None
    positions: list[Positions]
    range_rate: RangeRate | None

    @property
    def time(self) -> Array:
        return self.tracks[0].time


def split_day(day: Day, rules: Arcs) -> tuple[list[Span], list[LeftOut]]:
    """The spans without a long gap in any series that the orbit needs, and what lies between them."""
    midnight = gps_seconds(day.date)
    longest = {
        "positions": rules.position_gap_s,
        "attitude": rules.attitude_gap_s,
        "accelerometer": rules.accelerometer_gap_s,
    }
    first, last, gaps = midnight, midnight + DAY, []
    for (purpose, satellite), data in day.series.items():
        if purpose in longest:
            edges = np.concatenate([[midnight], data.time, [midnight + DAY]])
            for i in np.flatnonzero(np.diff(edges) > longest[purpose]):
                reason = f"no {data.product} of satellite {satellite} for {edges[i + 1] - edges[i]:.0f} s"
                gaps.append((edges[i] - rules.margin_s, edges[i + 1] + rules.margin_s, reason))
            first, last = max(first, edges[1]), min(last, edges[-2])

    spans, left_out, begin = [], [], first
    for gap_start, gap_end, reason in [*sorted(gaps), (last, last, "")]:
        end = min(gap_start, last)
        if end - begin >= rules.minimum_s:
            spans.append((begin, end))
        elif end > begin:
            left_out.append(LeftOut.of((begin, end), f"shorter than {rules.minimum_s:.0f} s"))
        if reason:
            left_out.append(LeftOut.of((max(gap_start, midnight), min(gap_end, midnight + DAY)), reason))
        begin = max(begin, gap_end)
    return spans, left_out


def make_arc(day: Day, span: Span, frames: Frames, config: Config) -> Arc:
    step = config.orbit.step_s
    time = step * np.arange(np.ceil(span[0] / step), np.floor(span[1] / step) + 1)
    environment = frames.at(time)
    tracks, accelerations, positions = [], [], []
    for index, satellite in enumerate(day.satellites):
        orbit = day.series["positions", satellite]
        track = _reference_track(orbit, environment)
        if config.uses("accelerometer"):
            stars, measured = day.series["attitude", satellite], day.series["accelerometer", satellite]
            track = replace(track, attitude=attitude_at(stars.time, stars.fields["quaternion"], time))
            values = np.column_stack([np.interp(time, measured.time, axis) for axis in measured.fields["linear"].T])
            accelerations.append(values - config.forces.accelerometer.remove_mean * values.mean(axis=0))
        tracks.append(track)
        settings = config.observations.positions
        sampled = _within(orbit[orbit.time % settings.sampling_s == 0], time)
        observed = sampled.fields["position"]
        if orbit.frame == "E" and len(observed):
            observed = frames.at(sampled.time).to_gcrs(observed)
        positions.append(Positions(index, sampled.time, observed, settings.sigma_m))
    if not accelerations:
        pairs = (tracks, tracks[::-1])
        tracks = [replace(own, attitude=pointing_at(own.position_gcrs, other.position_gcrs)) for own, other in pairs]
    ranging = [_within(data, time) for (purpose, _), data in day.series.items() if purpose == "range_rate"]
    range_rate = None
    if ranging and len(ranging[0].time):
        rate = sum(ranging[0].fields[name][:, 1] for name in ("range", "light_time", "antenna_offset"))
        range_rate = RangeRate(ranging[0].time, np.asarray(rate), config.observations.range_rate.sigma_m_s)
    return Arc(day.satellites, tracks, accelerations or None, positions, range_rate)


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
