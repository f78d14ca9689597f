"""A new type of observation: the distance between the two satellites, known but for a bias in each arc.

Run as `python biased_range.py CONFIG`. It solves for the field with KBR1B's ranges in place of its range-rates.
"""

import sys
from dataclasses import dataclass

import numpy as np

import grace_l2


@dataclass(frozen=True, kw_only=True)
class BiasedRange(grace_l2.Observation):
    first: str
    second: str
    distance: np.ndarray

    def equations(self, orbits):
        separation = (orbits[self.second].state_at(self.time) - orbits[self.first].state_at(self.time))[:, :3]
        computed = np.linalg.norm(separation, axis=1)
        by_second = np.hstack([separation / computed[:, None], np.zeros_like(separation)])
        partials = {self.first: -by_second, self.second: by_second}
        return [grace_l2.ObservationEquations(self.time, self.distance - computed, partials)]

    def parameters(self):
        return [grace_l2.ObservationParameter("range_bias")]


def with_ranges(arc, sigma_m=2e-5):
    """The arc with every sixth range of its first day's KBR1B, and without range-rates."""
    day = np.datetime64("2000-01-01T12") + np.timedelta64(int(arc.time[0]), "s")
    (path,) = arc.config.inputs.level1b.glob(f"**/KBR1B_{day.astype('datetime64[D]')}_*")
    kbr = grace_l2.read_level1b(path)
    kbr = kbr.isel(
        time=(kbr.gps_seconds >= arc.time[0]) & (kbr.gps_seconds <= arc.time[-1]) & (kbr.gps_seconds % 30 == 0)
    )
    distance = (kbr["range"] + kbr["light_time"] + kbr["antenna_offset"]).values
    first, second = arc.satellites
    ranges = BiasedRange(
        name="range",
        time=kbr.gps_seconds.values,
        sigma=sigma_m,
        edit_sigmas=5,
        first=first,
        second=second,
        distance=distance,
    )
    return arc.without_observation("range_rate").with_observation(ranges)


if __name__ == "__main__":
    arcs = grace_l2.read_arcs(grace_l2.load_config(sys.argv[1]))
    solution = grace_l2.solve_field(grace_l2.arc_normals(grace_l2.fit_orbit(with_ranges(arc))) for arc in arcs)
    grace_l2.write_field("biased_range.gfc", solution)
