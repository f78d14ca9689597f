"""The pointing and the thruster firings of one real day, which every simulated day repeats."""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from grace_l2.errors import InputError
from grace_l2.formats.level1b.reader import Level1B, read_level1b
from grace_l2.io.folders import files_in
from grace_l2.missions.catalogue import identify_level1b
from grace_l2.simulation.artefacts.thrusters import PAIRS, Firings, firings_within_day
from orbit.attitude import attitude_at, pointing_at
from orbit.environment import Frames
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array, Vectors

_PRODUCTS = "SCA1B", "GNV1B", "THR1B"


class Replay:
    """For each of the two satellites, by the time of day: its departure from the pointing law, and its firings."""

    def __init__(self, folder: Path, frames: Frames) -> None:
        found = {key: path for path in sorted(files_in(folder)) if (key := identify_level1b(path))}
        firings = sorted(key for key in found if key[1] == "THR1B")
        needed = [(day, product, letter) for day, _, letter in firings for product in _PRODUCTS]
        if len(firings) != 2 or firings[0][0] != firings[1][0] or not all(key in found for key in needed):
            raise InputError(
                f"simulation.replay: {folder} must hold {', '.join(_PRODUCTS)} of both satellites, as loose files, "
                "and THR1B of one day only. Give such a folder."
            )
        self.files, midnight = [found[key] for key in needed], gps_seconds(firings[0][0])
        series = [read_level1b(path) for path in self.files]
        for path, data in zip(self.files, series, strict=True):
            if data.product != "THR1B" and (len(data.time) < 2 or np.ptp(data.time) < 0.99 * DAY):
                raise InputError(f"simulation.replay: {path} does not span its day. Give a whole day.")
        attitudes, orbits, thrusters = (series[i :: len(_PRODUCTS)] for i in range(len(_PRODUCTS)))
        self.firings = [_firings(data, midnight) for data in thrusters]
        self._departures = []
        for index, attitude in enumerate(attitudes):
            time = attitude.time
            own, other = (_position(orbits[i], time, frames) for i in (index, 1 - index))
            turn = pointing_at(own, other).transpose(0, 2, 1) @ attitude_at(time, attitude.fields["quaternion"], time)
            self._departures.append((time - midnight, Rotation.from_matrix(turn).as_rotvec()))

    def departure(self, index: int, seconds: Array) -> Vectors:
        """Roll, pitch and yaw in radians, so many seconds after midnight."""
        time, angles = self._departures[index]
        return np.column_stack([np.interp(seconds, time, angle) for angle in angles.T])


def _position(orbit: Level1B, time: Array, frames: Frames) -> Vectors:
    position = CubicHermiteSpline(orbit.time, orbit.fields["position"], orbit.fields["velocity"])(time)
    return frames.at(time).to_gcrs(position) if orbit.frame == "E" else position


def _firings(thr1b: Level1B, midnight: float) -> Firings:
    start_s = thr1b.time - midnight + thr1b.fields["microseconds"][:, 0] / 1e6
    return firings_within_day(start_s, thr1b.fields["on_time_ms"][:, :PAIRS])
