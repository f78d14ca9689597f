"""How a satellite departs from its pointing law, and how its star camera errs."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from grace_l2.simulation.artefacts.draws import Streams, Swings, about_one
from orbit.track import Track
from orbit.vectors import Array, Vectors

# From SCA1B of 2016-02-14: the RMS of roll, pitch and yaw over the size of the peaks, and the periods (s) that hold
# most of their variance.
_RMS_SHARES = np.array([0.5, 0.15, 0.5])
_PERIODS_S = ((800.0, 5800.0), (260.0, 2800.0), (500.0, 2900.0))

# The camera looks sideways, 45 degrees from the zenith.
_BORESIGHT = np.array([0.0, 1.0, -1.0]) / np.sqrt(2)
# Over the noise across the boresight: the noise about it (48" and 6"), and the assumed error once per revolution.
_ABOUT_BORESIGHT = 8.0
_ONCE_PER_REVOLUTION = 3.0


class PointingJitter:
    """The roll, pitch and yaw that the attitude control leaves. `size` is twice the RMS of roll and yaw."""

    def __init__(self, streams: Streams, size: float) -> None:
        random = streams.of_draw("pointing")
        self._rms = size * _RMS_SHARES
        self._swings = [Swings.draw(random, *periods, count=40) for periods in _PERIODS_S]

    def angles(self, time: Array) -> Vectors:
        return self._rms * np.column_stack([swings.at(time) for swings in self._swings])

    def as_dict(self) -> dict[str, Any]:
        return {"rms_rad": self._rms.tolist()}


class StarCamera:
    """One camera head. `size` is its white noise across the boresight, per sample."""

    def __init__(self, streams: Streams, size: float) -> None:
        random = streams.of("star camera")
        self._streams = streams
        self._size = size
        self._amplitudes = _ONCE_PER_REVOLUTION * size * np.abs(about_one(random, 3))
        self._phases = random.uniform(0, 2 * np.pi, 3)

    def errors(self, time: Array, track: Track) -> Array:
        """Small rotations of the satellite frame, at the epochs of one day."""
        noise = self._streams.of_day("star camera", track.time[0]).normal(0, self._size, (len(time), 3))
        noise += (_ABOUT_BORESIGHT - 1) * np.outer(noise @ _BORESIGHT, _BORESIGHT)
        angle = np.interp(time, track.time, track.argument_of_latitude)
        orbital = self._amplitudes * np.cos(angle[:, None] + self._phases)
        return Rotation.from_rotvec(noise + orbital).as_matrix()

    def as_dict(self) -> dict[str, Any]:
        return {
            "boresight": _BORESIGHT.tolist(),
            "across_boresight_rad": self._size,
            "about_boresight_rad": _ABOUT_BORESIGHT * self._size,
            "once_per_revolution_rad": self._amplitudes.tolist(),
            "once_per_revolution_phases_rad": self._phases.tolist(),
        }
