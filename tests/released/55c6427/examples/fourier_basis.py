"""A new time basis: a Fourier series over the arc, here for an empirical along-track acceleration.

Run as `python fourier_basis.py CONFIG`. It prints the estimates of the first arc.
"""

import sys
from dataclasses import dataclass

import numpy as np

import grace_l2


@dataclass(frozen=True)
class Fourier:
    """A time basis takes a track, and gives each of its functions by name at the track's epochs."""

    harmonics: int

    def __call__(self, track):
        angle = 2 * np.pi * (track.time - track.time[0]) / np.ptp(track.time)
        waves = {"cos": np.cos, "sin": np.sin}
        return {f"{name}_{k}": wave(k * angle) for k in range(1, self.harmonics + 1) for name, wave in waves.items()}


def along_track(track):
    return track.orbit_frame[:, :, 1]


ALONG_TRACK = grace_l2.ForceParameter("fourier", along_track, component="along", basis=Fourier(3), sigma=1e-7)

if __name__ == "__main__":
    arc = grace_l2.read_arcs(grace_l2.load_config(sys.argv[1]))[0]
    estimates = grace_l2.fit_orbit(arc.with_parameter(ALONG_TRACK)).parameters.to_series()
    print(estimates.filter(like="fourier"))
