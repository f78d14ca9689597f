"""Errors of the K-band ranges and of GNV1B that repeat with the orbit. All sizes here are assumed."""

from typing import Any

import numpy as np

from grace_l2.simulation.artefacts.draws import Streams, Swings, about_one
from orbit.time import DAY
from orbit.track import Track
from orbit.vectors import Array, Vectors, rotate

_CYCLES_PER_REVOLUTION = np.array([1, 2])
# The periods at which the amplitude and the phase of GNV1B's error change.
_ENVELOPE_PERIODS_S = (DAY / 4, 3 * DAY)
# The error that a satellite has alone, over the error that all have in common.
_SEPARATE_SHARE = 0.1


class Tones:
    """Errors of the range, once and twice per revolution. `size` is the amplitude of each."""

    def __init__(self, streams: Streams, size: float) -> None:
        random = streams.of("tones")
        self._amplitudes = size * np.abs(about_one(random, 2))
        self._phases = random.uniform(0, 2 * np.pi, 2)

    def ranges(self, time: Array, track: Track) -> Array:
        angle = np.interp(time, track.time, track.argument_of_latitude)
        return np.cos(np.outer(angle, _CYCLES_PER_REVOLUTION) + self._phases) @ self._amplitudes

    def as_dict(self) -> dict[str, Any]:
        return {"amplitudes_m": self._amplitudes.tolist(), "phases_rad": self._phases.tolist()}


class SmoothOrbitError:
    """The error of a reduced-dynamic orbit: once per revolution, with an amplitude and a phase that change slowly.

    `size` is the RMS along each axis of the orbit frame.
    """

    def __init__(self, streams: Streams, size: float) -> None:
        self._size = size
        self._common = _envelopes(streams.shared("orbit error"))
        self._separate = _envelopes(streams.of_draw("orbit error"))

    def positions_itrs(self, track: Track) -> Vectors:
        """The Earth-fixed error at the epochs of the track."""
        angle = track.argument_of_latitude
        error = _modulated(self._common, track.time, angle)
        error += _SEPARATE_SHARE * _modulated(self._separate, track.time, angle)
        return track.environment.to_itrs(rotate(track.orbit_frame, self._size * error))

    def as_dict(self) -> dict[str, Any]:
        return {"common_rms_m": self._size, "separate_rms_m": _SEPARATE_SHARE * self._size}


def _envelopes(random: np.random.Generator) -> list[list[Swings]]:
    """For each axis, the factors of the cosine and of the sine."""
    return [[Swings.draw(random, *_ENVELOPE_PERIODS_S, count=8) for _ in range(2)] for _ in range(3)]


def _modulated(envelopes: list[list[Swings]], time: Array, angle: Array) -> Vectors:
    axes = [cosine.at(time) * np.cos(angle) + sine.at(time) * np.sin(angle) for cosine, sine in envelopes]
    return np.column_stack(axes)
