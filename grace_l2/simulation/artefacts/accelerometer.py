"""What an accelerometer reports although nothing pushes. All sizes here are assumed."""

from typing import Any, Protocol

import numpy as np
from scipy.ndimage import convolve1d

from grace_l2.preprocessing.accelerations import crn_filtered
from grace_l2.simulation.artefacts.draws import Streams, Swings, about_one
from orbit.time import DAY, calendar
from orbit.track import Track
from orbit.vectors import Array, Vectors

# The less sensitive axis is y, across the track. Its bias changes most.
_AXIS_SHARES = np.array([0.2, 1.0, 0.2])

_SWING_RMS_K = 2.0
_SWING_PERIODS_S = (1.5 * DAY, 12 * DAY)
_ONCE_PER_REVOLUTION_K = 0.02
_COLD_AT_SWITCH_ON_K = 6.0
_SETTLING_TIME_S = 1.5 * DAY

_JUMPS_PER_DAY = 0.5
# Level-1B's filter reaches less far than this to either side.
_FILTER_REACH_S = 75

_TWANGS_PER_DAY = 200
_TWANG_PERIOD_S = 4.0
_TWANG_DECAY_S = 3.0
_TWANG_LENGTH_S = 25
# A twang's net impulse is that of its peak for this time.
_TWANG_NET_S = 0.01


class FalseAcceleration(Protocol):
    """An artefact of an accelerometer."""

    def at(self, seconds: Array, track: Track) -> Vectors:
        """What it adds to the calibrated data at each second of a day, in m/s² in the satellite frame."""

    def as_dict(self) -> dict[str, Any]:
        """Its true values."""


class TemperatureBias:
    """Biases in proportion to one temperature. `size` is the RMS that its slow swings cause along y.

    The temperature swings over days and once per revolution. It also settles after a switch-on, which was within
    the day before `origin`.
    """

    def __init__(self, streams: Streams, size: float, origin: float) -> None:
        random = streams.of("temperature")
        self._origin = origin
        self._sensitivity = size / _SWING_RMS_K * _AXIS_SHARES * about_one(random, 3)
        self._swings = Swings.draw(random, *_SWING_PERIODS_S, count=6, power=1.0)
        self._phase = random.uniform(0, 2 * np.pi)
        self._switch_on = origin - round(random.uniform(0, DAY))

    def temperature_k(self, time: Array, argument_of_latitude: Array) -> Array:
        """The departure from the mean temperature."""
        swings = _SWING_RMS_K * self._swings.at(time - self._origin)
        orbital = _ONCE_PER_REVOLUTION_K * np.cos(argument_of_latitude + self._phase)
        settling = -_COLD_AT_SWITCH_ON_K * np.exp(-(time - self._switch_on) / _SETTLING_TIME_S)
        return swings + orbital + settling

    def at(self, seconds: Array, track: Track) -> Vectors:
        angle = np.interp(seconds, track.time, track.argument_of_latitude)
        return np.outer(self.temperature_k(seconds, angle), self._sensitivity)

    def as_dict(self) -> dict[str, Any]:
        return {
            "sensitivity_m_s2_per_k": self._sensitivity.tolist(),
            "swing_periods_s": self._swings.periods_s.tolist(),
            "swing_amplitudes_k": (_SWING_RMS_K * self._swings.amplitudes).tolist(),
            "swing_phases_rad": self._swings.phases.tolist(),
            "once_per_revolution_k": _ONCE_PER_REVOLUTION_K,
            "once_per_revolution_phase_rad": self._phase,
            "switch_on": calendar(self._switch_on).isoformat(),
            "cold_at_switch_on_k": _COLD_AT_SWITCH_ON_K,
            "settling_time_s": _SETTLING_TIME_S,
        }


class BiasJumps:
    """Lasting steps of all three biases, at random times on the days that begin at `midnights`. `size` is along y."""

    def __init__(self, streams: Streams, size: float, midnights: Array) -> None:
        self._jumps: list[tuple[float, Array]] = []
        for midnight in midnights:
            random = streams.of_day("bias jumps", midnight)
            for second in np.sort(random.integers(int(DAY), size=random.poisson(_JUMPS_PER_DAY))):
                self._jumps.append((float(midnight + second), size * _AXIS_SHARES * about_one(random, 3)))

    def at(self, seconds: Array, track: Track) -> Vectors:
        lags = np.arange(-2 * _FILTER_REACH_S, 2 * _FILTER_REACH_S + 1)
        filtered_step = crn_filtered(np.heaviside(lags, 0.5))
        total = np.zeros((len(seconds), 3))
        for time, step in self._jumps:
            total += np.outer(np.interp(seconds - time, lags, filtered_step), step)
        return total

    def as_dict(self) -> dict[str, Any]:
        return {
            "times": [calendar(time).isoformat() for time, _ in self._jumps],
            "steps_m_s2": [step.tolist() for _, step in self._jumps],
        }


class Twangs:
    """Damped radial oscillations at random times. `size` is their peak before Level-1B's filter."""

    def __init__(self, streams: Streams, size: float) -> None:
        self._streams = streams
        self._size = size

    def at(self, seconds: Array, track: Track) -> Vectors:
        random = self._streams.of_day("twangs", seconds[0])
        peaks = np.zeros(len(seconds))
        times = random.integers(2 * _FILTER_REACH_S, len(seconds) - 2 * _FILTER_REACH_S, _TWANGS_PER_DAY)
        np.add.at(peaks, times, self._size * about_one(random, _TWANGS_PER_DAY))
        return np.outer(crn_filtered(convolve1d(peaks, twang_shape())), [0.0, 0.0, 1.0])

    def as_dict(self) -> dict[str, Any]:
        return {"per_day": _TWANGS_PER_DAY, "peak_m_s2": self._size, "net_impulse_m_s": self._size * _TWANG_NET_S}


def twang_shape() -> Array:
    """A twang with a peak of about one, each second. The proof mass rings, and ends almost at rest."""
    age = np.arange(_TWANG_LENGTH_S)
    velocity = np.exp(-age / _TWANG_DECAY_S) * np.sin(2 * np.pi * age / _TWANG_PERIOD_S)
    shape = np.diff(velocity, append=0.0)
    shape /= np.abs(shape).max()
    shape[0] += _TWANG_NET_S
    return shape
