"""The six pairs of attitude thrusters: when they fire, how they push, and what the accelerometer makes of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grace_l2.simulation.artefacts.draws import Streams
from orbit.time import DAY
from orbit.track import Track
from orbit.vectors import Array, Vectors

PAIRS = 6
# What a pair leaves as a linear acceleration in the satellite frame, m/s². THR1B has none, so these are assumed.
# The rows are THR1B's first six columns: two for yaw and pitch in turn, and then two for roll.
_TYPICAL_RESPONSES = 1e-6 * np.array(
    [[-0.02, -3, 0.5], [0, 0.1, -2.5], [-0.01, 2, 0.5], [-0.1, 0, 1.5], [-0.02, -2.5, 0.5], [0.02, -2.5, 0.5]]
)
# From THR1B of 2016-02-14, for one satellite. Most firings have the shortest on-time, and the others a multiple of it.
_FIRINGS_PER_DAY = (400, 8, 360, 12, 260, 260)
_SHORTEST_ON_TIME_MS = (51, 30, 51, 30, 100, 100)
_SHARE_OF_SHORTEST = 0.88
# On that day, yaw fires in bursts, and each roll pair near one place of the revolution. The places are assumed.
_BURST_FIRINGS = 4
_BURST_SPREAD_S = 20.0
_ROLL_PLACES_RAD = {4: 0.0, 5: np.pi}
_ROLL_SPREAD_RAD = 0.23
# Days are simulated one by one, so the filters must not spread a firing across midnight.
_QUIET_AT_MIDNIGHT_S = 75
# THR1B has a column for each thruster of two branches, and two for the orbit thrusters.
_THR1B_COLUMNS = 14


@dataclass(frozen=True)
class Firings:
    """A day's firings: the start of each in seconds after midnight, and the on-time of each pair in milliseconds."""

    start_s: Array
    on_time_ms: Array

    def accelerations(self, responses: Vectors) -> Vectors:
        """One sample for each second of the day and the next midnight.

        The two samples around the middle of a firing share its impulse, so that the impulse keeps its time.
        """
        impulses = self.on_time_ms / 1e3 @ responses
        middle = self.start_s + self.on_time_ms.max(axis=1) / 2e3
        before = middle.astype(int)
        later_share = (middle - before)[:, None]
        samples = np.zeros((int(DAY) + 1, 3))
        np.add.at(samples, before, (1 - later_share) * impulses)
        np.add.at(samples, before + 1, later_share * impulses)
        return samples


def firings_within_day(start_s: Array, on_time_ms: Array) -> Firings:
    """Those of the firings that are clear of both midnights, in the order of time."""
    order = np.argsort(start_s)
    is_clear = np.abs(start_s[order] - DAY / 2) < DAY / 2 - _QUIET_AT_MIDNIGHT_S
    kept = order[is_clear & on_time_ms[order].any(axis=1)]
    return Firings(start_s[kept], on_time_ms[kept])


class Thrusters:
    """A satellite's attitude thrusters. The responses have a row for each pair, in m/s² in the satellite frame.

    Without a `size`, the true responses are the typical ones.
    """

    def __init__(self, streams: Streams, size: float, error: float) -> None:
        self._streams = streams
        self.responses = _TYPICAL_RESPONSES
        if size:
            random = streams.of("thruster responses")
            shape = _TYPICAL_RESPONSES / np.abs(_TYPICAL_RESPONSES).max()
            self.responses = size * (shape * random.normal(1, 0.15, shape.shape) + random.normal(0, 0.005, shape.shape))
        missed_share = error * streams.of("thruster errors").uniform(0.5, 1.5, (PAIRS, 3))
        self.measured_responses = (1 - missed_share) * self.responses
        self._count_so_far = np.zeros(_THR1B_COLUMNS)
        self._on_time_so_far_ms = np.zeros(_THR1B_COLUMNS)

    def firings(self, track: Track) -> Firings:
        """The firings along a day's track."""
        random = self._streams.of_day("thruster firings", track.time[0])
        starts = []
        on_times = []
        for pair, count in enumerate(_FIRINGS_PER_DAY):
            if pair in _ROLL_PLACES_RAD:
                starts.append(_near_place(_ROLL_PLACES_RAD[pair], count, track, random))
            else:
                bursts = random.uniform(0, DAY, count // _BURST_FIRINGS)
                starts.append(random.normal(np.repeat(bursts, _BURST_FIRINGS), _BURST_SPREAD_S))
            on_time_ms = _SHORTEST_ON_TIME_MS[pair] * random.geometric(_SHARE_OF_SHORTEST, count)
            on_times.append(np.outer(on_time_ms, np.eye(PAIRS)[pair]))
        return firings_within_day(np.concatenate(starts), np.vstack(on_times))

    def thr1b(self, midnight: float, firings: Firings) -> tuple[Array, dict[str, Array]]:
        """THR1B's time tags and fields. Both branches fire together, and the counters go on from the last call."""
        on_time_ms = np.zeros((len(firings.start_s), _THR1B_COLUMNS))
        on_time_ms[:, : 2 * PAIRS] = np.tile(firings.on_time_ms, 2)
        seconds, fraction = np.divmod(firings.start_s, 1)
        fields = {
            "microseconds": np.floor(1e6 * fraction)[:, None],
            "firings": self._count_so_far + np.cumsum(on_time_ms > 0, axis=0),
            "on_time_ms": on_time_ms,
            "total_on_time_ms": self._on_time_so_far_ms + np.cumsum(on_time_ms, axis=0),
        }
        self._count_so_far += np.count_nonzero(on_time_ms, axis=0)
        self._on_time_so_far_ms += on_time_ms.sum(axis=0)
        return midnight + seconds, fields

    def as_dict(self) -> dict[str, Any]:
        return {"response_m_s2": self.responses.tolist(), "measured_response_m_s2": self.measured_responses.tolist()}


def _near_place(place_rad: float, count: int, track: Track, random: np.random.Generator) -> Array:
    """Seconds after midnight at which the satellite is near this argument of latitude."""
    angle = track.argument_of_latitude
    passes = np.arange(angle[0] + (place_rad - angle[0]) % (2 * np.pi), angle[-1], 2 * np.pi)
    chosen = passes[(len(passes) * random.uniform(size=count)).astype(int)]
    return np.interp(random.normal(chosen, _ROLL_SPREAD_RAD), angle, track.time - track.time[0])
