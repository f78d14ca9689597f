"""Accelerometer noise: a random force on each satellite, which all series of an arc feel together.

Slow noise resonates with the orbit and reaches the positions, so it goes through the variational equations as
a sum of waves. Fast noise reaches only the ranging, and there it is stationary.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.observations.equations import ObservationEquations
from grace_l2.parameters.partials import TimeBlock
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.spectra import Density, low_passed, whole_days
from grace_l2.stochastic.stationary import covariance_between, sampled
from neq import TiledMatrix
from orbit.track import Track
from orbit.vectors import Array

# Cycles per revolution between which slow noise fades into fast noise.
_CROSSOVER = (2.5, 4.0)
# A pair in line swings by less than this.
_LEAST_SWING = 0.02
# The name of the spectrum along x, y and z.
AXES = ("accelerometer_xz", "accelerometer_y", "accelerometer_xz")
# The name of the source of noise that they make up.
ACCELEROMETER = "accelerometer"


@dataclass(frozen=True)
class AccelerometerNoise:
    """A random force with these `densities` along x, y and z of each satellite that has none of its `own`."""

    densities: Sequence[Density]
    max_degree: int = 2
    own: Mapping[str, Sequence[Density]] = field(default_factory=dict)

    def partials(self, arc: CompressedArc) -> "SlowNoise":
        return SlowNoise([self.own.get(name, self.densities) for name in arc.fit.orbits], arc)

    def between(self, satellites: Collection[str], swing: float = 0.0) -> "AccelerometerNoise":
        """The noise as the ranging between some satellites sees it: their mean power.

        A line of sight with a `swing` to the side picks up y, as its turning with the orbit picks up z.
        """
        if self.own.keys().isdisjoint(satellites) and not swing:
            return self
        axes = zip(*(self.own.get(name, self.densities) for name in satellites), strict=True)
        x, y, z = map(_root_mean_square, axes)
        return AccelerometerNoise([x, y, lambda frequency: np.hypot(z(frequency), swing * y(frequency))])

    def shaped(self, estimates: NoiseEstimates) -> list[Density]:
        return [estimates.shaped(name, density) for name, density in zip(AXES, self.densities, strict=True)]

    def covariance(self, arc: CompressedArc, partials: Array, estimates: NoiseEstimates) -> TiledMatrix:
        """The `partials` are left as they are."""
        covariance, series = TiledMatrix(len(partials)), sampled(arc)
        for integrations, members in sharing_fast_noise(arc):
            first = arc.fit.series[members[0]]
            pair = self.between(first.partials, 0.0 if integrations else swing_of(first, arc.fit.orbits))
            density = fast_noise(pair.shaped(estimates), arc.period, integrations)
            for j, i in combinations_with_replacement(members, 2):
                covariance.add_lower(arc.rows[i], arc.rows[j], covariance_between(series[i], series[j], density))
        shapes = np.array([np.tile(estimates.shape(name, slow_frequencies(arc)), 2) for name in AXES])
        covariance.add_rows((partials * np.tile(shapes.ravel(), len(arc.fit.orbits))).T)
        return covariance


def swing_of(series: ObservationEquations, orbits: Mapping[str, Track]) -> float:
    """The RMS rate at which a range-rate's line of sight turns towards y, over the mean motion."""
    name, partials = next(iter(series.partials.items()))
    orbit = orbits[name]
    sideways = orbit.satellite_frame[np.minimum(np.searchsorted(orbit.time, series.time), len(orbit.time) - 1), :, 1]
    swing = float(np.sqrt(np.mean(np.sum(partials[:, :3] * sideways, axis=1) ** 2))) * orbit.period / (2 * np.pi)
    return swing if swing > _LEAST_SWING else 0.0


def _root_mean_square(densities: Sequence[Density]) -> Density:
    return lambda frequency: np.sqrt(np.mean([density(frequency) ** 2 for density in densities], axis=0))


def sharing_fast_noise(arc: CompressedArc) -> list[tuple[int, list[int]]]:
    """The integrations and the series of each kind between two satellites. Those share their fast noise."""
    kinds = defaultdict[tuple[frozenset[str], int], list[int]](list)
    for i, one in enumerate(arc.fit.series):
        if one.response and len(one.partials) == 2:
            kinds[frozenset(one.partials), one.response.integrations].append(i)
    return [(integrations, members) for (_, integrations), members in kinds.items()]


def slow_frequencies(arc: CompressedArc) -> Array:
    """Those of the waves, Hz. Their sum repeats after twice the arc's days."""
    spacing = 0.5 / whole_days(np.ptp(arc.orbit.time))
    return np.arange(spacing / 2, _CROSSOVER[1] / arc.period, spacing)


def _slow_share(frequency: Array, period: float) -> Array:
    return np.cos(np.interp(frequency * period, _CROSSOVER, (0, np.pi / 2))) ** 2


class SlowNoise:
    """The `ForcePartials` of waves with independent amplitudes of unit variance.

    The columns go by satellite, then by axis, then cosines and sines, and last by frequency.
    """

    max_degree = 2

    def __init__(self, densities: Sequence[Sequence[Density]], arc: CompressedArc) -> None:
        time, epochs, frequency = arc.nodes.time, arc.orbit.time, slow_frequencies(arc)
        spacing = 2 * frequency[0]
        phase = 2 * np.pi * np.outer(time - time[0], frequency)
        self._waves = np.hstack([np.cos(phase), np.sin(phase)])
        width = _slow_share(frequency, arc.period) * spacing
        self._sizes = np.array([[np.tile(axis(frequency) * np.sqrt(width), 2) for axis in own] for own in densities])
        nearest = np.minimum(np.searchsorted(epochs, time), len(epochs) - 1)
        self._axes = {name: orbit.satellite_frame[nearest] for name, orbit in arc.fit.orbits.items()}
        self.count = self._sizes.size

    def fill(self, block: TimeBlock, out: Array) -> None:
        by_axis = np.einsum("rna,nab->rbn", block.by_force, self._axes[block.satellite][block.nodes], optimize=True)
        partials = (by_axis.reshape(3 * len(out), -1) @ self._waves[block.nodes]).reshape(len(out), -1)
        out[:], index = 0.0, list(self._axes).index(block.satellite)
        np.hsplit(out, len(self._axes))[index][:] = partials * self._sizes[index].ravel()


def fast_noise(densities: Sequence[Density], period: float, integrations: int = 0) -> Density:
    """What two accelerometers add to the range-rate or an integral of it, by Hill's equations."""
    mean_motion = 2 * np.pi / period

    def density(frequency: Array) -> Array:
        rate = 2 * np.pi * np.maximum(frequency, _CROSSOVER[0] / period)
        along = densities[0](frequency) * (rate**2 + 3 * mean_motion**2) / rate
        radial = densities[2](frequency) * 2 * mean_motion
        share = 1 - _slow_share(frequency, period)
        return np.sqrt(2 * share * (along**2 + radial**2)) / (rate**2 - mean_motion**2) / rate**integrations

    return low_passed(density)
