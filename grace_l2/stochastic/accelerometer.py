"""Accelerometer noise: a random force on each satellite, which all series of an arc feel together.

Slow noise resonates with the orbit and reaches the positions, so it goes through the variational equations as
a sum of waves. Fast noise reaches only the ranging, and there it is stationary.

A satellite with a transplant has its donor's noise, as that was at the same place. It also has the transplant's own
error, which is a further source.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from force_models.accelerometer import Transplant
from grace_l2.config.stochastic import FixedSpectrumSettings
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.observations.equations import ObservationEquations
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.parameters.partials import TimeBlock
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.spectra import Density, density_of, low_passed, whole_days
from grace_l2.stochastic.stationary import Sampled, covariance_between, sampled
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
# The same for the error of a transplant.
TRANSPLANT_AXES = ("transplant_xz", "transplant_y", "transplant_xz")
TRANSPLANT = "transplant"
# That error is assumed to be so many times GRACE's specified noise, until it is estimated.
TRANSPLANT_DENSITIES = [
    density_of(FixedSpectrumSettings(model="accelerometer_xz", scale=10)),
    density_of(FixedSpectrumSettings(model="accelerometer_y", scale=3)),
    density_of(FixedSpectrumSettings(model="accelerometer_xz", scale=10)),
]


@dataclass(frozen=True)
class AccelerometerNoise:
    """A random force with these `densities` along x, y and z of each satellite that has none of its `own`."""

    densities: Sequence[Density]
    max_degree: int = 2
    own: Mapping[str, Sequence[Density]] = field(default_factory=dict)

    def partials(self, arc: CompressedArc) -> "SlowNoise":
        receivers = arc.fit.arc.transplants
        densities = [
            TRANSPLANT_DENSITIES if name in receivers else self.own.get(name, self.densities) for name in arc.fit.orbits
        ]
        return SlowNoise(densities, arc)

    def between(self, satellites: Collection[str], swing: float = 0.0) -> "AccelerometerNoise":
        """The noise as the ranging between some satellites sees it: their mean power.

        A line of sight with a `swing` to the side picks up y, as its turning with the orbit picks up z.
        """
        if self.own.keys().isdisjoint(satellites) and not swing:
            return self
        axes = zip(*(self.own.get(name, self.densities) for name in satellites), strict=True)
        x, y, z = map(_root_mean_square, axes)
        return AccelerometerNoise([x, y, lambda frequency: np.hypot(z(frequency), swing * y(frequency))])

    def in_ranging(
        self, fit: OrbitFit, series: ObservationEquations, estimates: NoiseEstimates, swing: float = 0.0
    ) -> dict[str, Density]:
        """The fast noise of each source in a series between two satellites, with the estimated shapes."""
        assert series.response
        integrations = series.response.integrations
        by_receiver = fit.arc.transplants
        transplants = [by_receiver[name] for name in series.partials if name in by_receiver]
        instruments = [by_receiver[name].donor if name in by_receiver else name for name in series.partials]
        densities = _shaped(self.between(instruments, swing).densities, AXES, estimates)
        if len(set(instruments)) == 1:
            noises = {ACCELEROMETER: shared_fast_noise(densities, fit.period, transplants[0].delay_s, integrations)}
        else:
            noises = {ACCELEROMETER: fast_noise(densities, fit.period, integrations)}
        if transplants:
            errors = _shaped(TRANSPLANT_DENSITIES, TRANSPLANT_AXES, estimates)
            noises[TRANSPLANT] = fast_noise(errors, fit.period, integrations, satellites=len(transplants))
        return noises

    def covariances(self, arc: CompressedArc, partials: Array, estimates: NoiseEstimates) -> dict[str, TiledMatrix]:
        """The covariance of the rows under each source. The `partials` by the slow noise are left as they are."""
        spectra = slow_spectra(arc)
        sources = np.array([source_of(spectrum) for spectrum in spectra])
        covariances = {source: TiledMatrix(len(partials)) for source in dict.fromkeys(sources.tolist())}
        for integrations, members in sharing_fast_noise(arc):
            first = arc.fit.series[members[0]]
            swing = 0.0 if integrations else swing_of(first, arc.fit.orbits)
            for source, density in self.in_ranging(arc.fit, first, estimates, swing).items():
                samples = sampled_under(source, arc, members)
                for j, i in combinations_with_replacement(members, 2):
                    block = covariance_between(samples[i], samples[j], density)
                    covariances[source].add_lower(arc.rows[i], arc.rows[j], block)
        shapes = np.array([np.tile(estimates.shape(spectrum, slow_frequencies(arc)), 2) for spectrum in spectra])
        first_slow = arc.slow_rows.start  # the rows before it lie far above the band of the slow noise
        for source, covariance in covariances.items():
            columns = np.repeat(sources == source, shapes.shape[1])
            effects = partials[first_slow:].compress(columns, axis=1) * shapes.ravel()[columns]
            covariance.add_rows(effects.T, offset=first_slow)
        return covariances


def sampled_under(source: str, arc: CompressedArc, members: Sequence[int]) -> dict[int, Sampled]:
    """The rows of the series with these numbers, as they see the stationary noise of a source.

    The error of a transplant changes its size along the orbit. That is slow beside the fast noise, and so the same size
    holds for its effect on the ranging.
    """
    of_all = sampled(arc)
    samples = {number: of_all[number] for number in members}
    if source != TRANSPLANT:
        return samples
    transplants = arc.fit.arc.transplants
    linked = arc.fit.series[members[0]].partials
    sizes = np.sqrt(np.mean([transplants[name].error_size ** 2 for name in linked if name in transplants], axis=0))
    return {number: one.modulated(np.interp(one.time, arc.orbit.time, sizes)) for number, one in samples.items()}


def source_of(spectrum: str) -> str:
    """The source of noise that a spectrum belongs to."""
    if spectrum in TRANSPLANT_AXES:
        return TRANSPLANT
    return ACCELEROMETER if spectrum in AXES else spectrum


def _shaped(densities: Sequence[Density], spectra: Sequence[str], estimates: NoiseEstimates) -> list[Density]:
    return [estimates.shaped(spectrum, density) for spectrum, density in zip(spectra, densities, strict=True)]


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


def slow_spectra(arc: CompressedArc) -> list[str]:
    """The spectrum of each axis of each satellite, in the order of the columns of `SlowNoise`."""
    receivers = arc.fit.arc.transplants
    return [spectrum for name in arc.fit.orbits for spectrum in (TRANSPLANT_AXES if name in receivers else AXES)]


def _slow_share(frequency: Array, period: float) -> Array:
    return np.cos(np.interp(frequency * period, _CROSSOVER, (0, np.pi / 2))) ** 2


class SlowNoise:
    """The `ForcePartials` of waves with independent amplitudes of unit variance.

    The columns go by satellite, then by axis, then cosines and sines, and last by frequency. A donor's columns act on
    the receiver of its transplant too, whose own columns are the transplant's error.
    """

    max_degree = 2

    def __init__(self, densities: Sequence[Sequence[Density]], arc: CompressedArc) -> None:
        time = arc.nodes.time
        frequency = slow_frequencies(arc)
        spacing = 2 * frequency[0]
        width = _slow_share(frequency, arc.period) * spacing
        self._sizes = np.array([[np.tile(axis(frequency) * np.sqrt(width), 2) for axis in own] for own in densities])
        nearest = np.minimum(np.searchsorted(arc.orbit.time, time), len(arc.orbit.time) - 1)
        self._axes = {name: orbit.satellite_frame[nearest] for name, orbit in arc.fit.orbits.items()}
        self._transplants: Mapping[str, Transplant] = arc.fit.arc.transplants
        waves = _waves(time - time[0], frequency)
        self._waves = {
            name: waves * self._transplants[name].error_size[nearest, None] if name in self._transplants else waves
            for name in arc.fit.orbits
        }
        self._delayed_waves = {
            name: _waves(time - time[0] + transplant.delay_s, frequency)
            for name, transplant in self._transplants.items()
        }
        self.count = self._sizes.size

    def fill(self, block: TimeBlock, out: Array) -> None:
        out[:] = 0.0
        axes = self._axes[block.satellite][block.nodes]
        self._fill_columns(block.satellite, block, axes, self._waves[block.satellite], out)
        if transplant := self._transplants.get(block.satellite):
            waves = self._delayed_waves[block.satellite]
            self._fill_columns(transplant.donor, block, axes @ transplant.turn, waves, out)

    def _fill_columns(self, satellite: str, block: TimeBlock, axes: Array, waves: Array, out: Array) -> None:
        """Fill in the columns of one satellite's noise, which pushes the block's satellite along these axes."""
        by_axis = np.einsum("rna,nab->rbn", block.by_force, axes, optimize=True)
        partials = (by_axis.reshape(3 * len(out), -1) @ waves[block.nodes]).reshape(len(out), -1)
        index = list(self._axes).index(satellite)
        np.hsplit(out, len(self._axes))[index][:] = partials * self._sizes[index].ravel()


def _waves(seconds: Array, frequency: Array) -> Array:
    phase = 2 * np.pi * np.outer(seconds, frequency)
    return np.hstack([np.cos(phase), np.sin(phase)])


def fast_noise(densities: Sequence[Density], period: float, integrations: int = 0, satellites: int = 2) -> Density:
    """What independent noises on so many satellites add to the range-rate or an integral of it, by Hill's equations."""
    mean_motion = 2 * np.pi / period

    def gains(rate: Array) -> tuple[Array, Array | float]:
        along = (rate**2 + 3 * mean_motion**2) / rate
        return satellites**0.5 * along, satellites**0.5 * 2 * mean_motion

    return _through_hill(densities, gains, period, integrations)


def shared_fast_noise(densities: Sequence[Density], period: float, delay_s: float, integrations: int = 0) -> Density:
    """The same for one noise that pushes both satellites at the same place, `delay_s` apart.

    The ranging sees the difference of their motions along the track. Their radial motions enter as a sum, because the
    line of sight is a chord of the orbit.
    """
    mean_motion = 2 * np.pi / period

    def gains(rate: Array) -> tuple[Array, Array | float]:
        of_difference = 2 * np.sin(rate * delay_s / 2)
        of_sum = mean_motion * delay_s * np.cos(rate * delay_s / 2)
        along = of_difference * (rate**2 + 3 * mean_motion**2) / rate - of_sum * 2 * mean_motion
        return along, of_difference * 2 * mean_motion - of_sum * rate

    return _through_hill(densities, gains, period, integrations)


def _through_hill(
    densities: Sequence[Density],
    gains: Callable[[Array], tuple[Array, Array | float]],
    period: float,
    integrations: int,
) -> Density:
    """The fast noise in the ranging. At an angular frequency ω, x and z reach it by their `gains` over ω² − n²."""
    mean_motion = 2 * np.pi / period

    def density(frequency: Array) -> Array:
        rate = 2 * np.pi * np.maximum(frequency, _CROSSOVER[0] / period)
        along, radial = gains(rate)
        both = np.hypot(along * densities[0](frequency), radial * densities[2](frequency))
        return np.sqrt(1 - _slow_share(frequency, period)) * both / (rate**2 - mean_motion**2) / rate**integrations

    return low_passed(density)
