"""Accelerometer noise: a random force on each satellite, which all series of an arc feel together.

Slow noise resonates with the orbit and reaches the positions, so it goes through the variational equations as
a sum of waves. Fast noise reaches only the ranging, and there it is stationary.
"""

from collections.abc import Sequence

import numpy as np

from grace_l2.pipeline.design import CompressedArc
from grace_l2.pipeline.partials import Block, responses
from grace_l2.stochastic.spectra import Density, low_passed
from orbit.time import DAY
from orbit.vectors import Array

# Cycles per revolution between which slow noise fades into fast noise.
_CROSSOVER = (2.5, 4.0)
# Hz between the waves. Their sum repeats after two days.
_SPACING = 0.5 / DAY


def _slow_share(frequency: Array, period: float) -> Array:
    return np.cos(np.interp(frequency * period, _CROSSOVER, (0, np.pi / 2))) ** 2


class SlowNoise:
    """`Columns` of independent parameters with unit variance. `densities` are those along x, y and z."""

    max_degree = 2

    def __init__(self, densities: Sequence[Density], arc: CompressedArc) -> None:
        orbits, time = arc.fit.orbits, responses(arc)[0].time
        frequency = np.arange(_SPACING / 2, _CROSSOVER[1] / orbits[0].period, _SPACING)
        phase = 2 * np.pi * np.outer(time - time[0], frequency)
        self._waves = np.hstack([np.cos(phase), np.sin(phase)])
        width = _slow_share(frequency, orbits[0].period) * _SPACING
        self._sizes = np.array([np.tile(density(frequency) * np.sqrt(width), 2) for density in densities])
        epochs = np.minimum(np.searchsorted(orbits[0].time, time), len(orbits[0].time) - 1)
        self._axes = [orbit.satellite_frame[epochs] for orbit in orbits]
        self.count = len(orbits) * self._sizes.size

    def fill(self, block: Block, out: Array) -> None:
        by_axis = np.einsum("rna,nab->rbn", block.by_force, self._axes[block.satellite][block.nodes], optimize=True)
        partials = (by_axis.reshape(3 * len(out), -1) @ self._waves[block.nodes]).reshape(len(out), -1)
        out[:] = 0.0
        np.hsplit(out, len(self._axes))[block.satellite][:] = partials * self._sizes.ravel()


def fast_noise(densities: Sequence[Density], period: float) -> Density:
    """What two accelerometers add to the range-rate, by Hill's equations."""
    mean_motion = 2 * np.pi / period

    def density(frequency: Array) -> Array:
        rate = 2 * np.pi * np.maximum(frequency, _CROSSOVER[0] / period)
        along = densities[0](frequency) * (rate**2 + 3 * mean_motion**2) / rate
        radial = densities[2](frequency) * 2 * mean_motion
        share = 1 - _slow_share(frequency, period)
        return np.sqrt(2 * share * (along**2 + radial**2)) / (rate**2 - mean_motion**2)

    return low_passed(density)
