"""Errors of the ocean tide model: for each wave, a layer of mass that goes with its cosine and one with its sine.

As unknowns they are the same in all arcs, as true tide errors are. As noise each arc draws them anew, which needs none
of the many unknowns. So the low degrees can be unknowns, and the high degrees noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import blas

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes
from force_models.tides import Tides
from grace_l2.background.error_models import tide_error_pattern, tide_error_size
from grace_l2.background.wave_coefficients import wave_parameters
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.formats.covariance import read_covariance
from grace_l2.formats.tides.waves import DARWIN_NAMES
from grace_l2.parameters.partials import HarmonicPartials
from grace_l2.parameters.tides import TideCorrections
from grace_l2.stochastic.layers import LayerCovariance, LayerNoise
from grace_l2.stochastic.model_error import ModelError, RandomForce
from orbit.tidal_arguments import doodson_multipliers
from orbit.vectors import Array

# Truncation of the SVD of the waves' errors over an arc, relative to the largest singular value.
_SVD_TRUNCATION = 0.05


@dataclass(frozen=True)
class TideErrors(ModelError):
    """The `corrections` are unknowns. All else of the `noise_waves` up to `noise_degree` is noise.

    `noise_scale` is a factor on the standard deviations of the noise. Without a `covariance_file`, the built-in
    covariance is used.
    """

    corrections: TideCorrections | None
    noise_waves: tuple[str, ...]
    noise_degree: int
    noise_scale: float
    covariance_file: Path | None
    name: str = "tides"

    def as_unknowns(self) -> TideCorrections | None:
        return self.corrections

    def as_noise(self) -> list[RandomForce]:
        waves_by_min_degree: dict[int, list[str]] = {}
        for wave in self.noise_waves:
            corrections = self.corrections
            min_degree = corrections.max_degree + 1 if corrections and wave in corrections.waves else 2
            if min_degree <= self.noise_degree:
                waves_by_min_degree.setdefault(min_degree, []).append(wave)
        return [self._noise(waves, min_degree) for min_degree, waves in waves_by_min_degree.items()]

    def _noise(self, waves: Sequence[str], min_degree: int) -> RandomForce:
        arguments = bare_waves(waves)
        if self.covariance_file is None:
            pattern = LayerCovariance(tide_error_pattern(self.noise_degree), np.zeros(0))
            sizes = self.noise_scale * np.array([tide_error_size(wave) for wave in waves])
            return LayerNoise(pattern.of_degrees(min_degree, self.noise_degree), partial(_shapes, arguments, sizes))
        factors = []
        for wave in waves:
            names = wave_parameters(wave, self.noise_degree)[len(wave_parameters(wave, min_degree - 1)) :]
            covariance = read_covariance(self.covariance_file, wave, names)
            factor = np.linalg.cholesky(covariance if covariance.ndim == 2 else np.diag(covariance))
            factors.append(np.asfortranarray(self.noise_scale * factor))
        return WaveNoise(TideCorrections(tuple(waves), self.noise_degree, model=arguments), factors)


def bare_waves(waves: Sequence[str]) -> Tides:
    """A tide model that has the arguments of these waves, and no coefficients."""
    no_coefficients = Stokes(np.zeros((2 * len(waves), 1)), EARTH_GM, EARTH_RADIUS)
    return Tides.of_waves(no_coefficients, doodson_multipliers([DARWIN_NAMES.get(wave, wave) for wave in waves]))


def _shapes(arguments: Tides, sizes: Array, arc: CompressedArc) -> Array:
    """The few independent functions that waves of these sizes add up to within an arc, at its nodes."""
    waves = arc.nodes.at_nodes(arguments.time_functions(arc.orbit.environment)) * np.tile(sizes, 2)
    functions, singular_values, _ = np.linalg.svd(waves, full_matrices=False)
    is_kept = singular_values > _SVD_TRUNCATION * singular_values[0]
    return functions[:, is_kept] * singular_values[is_kept]


@dataclass(frozen=True)
class WaveNoise:
    """A `RandomForce` whose waves each have a covariance of their own.

    Each of the `factors` is the Cholesky factor for the last parameters of one wave of the `corrections`.
    """

    corrections: TideCorrections
    factors: list[Array]

    @property
    def max_degree(self) -> int:
        return self.corrections.max_degree

    def partials(self, arc: CompressedArc) -> HarmonicPartials:
        return self.corrections.partials(arc.orbit, arc.nodes, exact=False)

    def independent_effects(self, arc: CompressedArc, partials: Array) -> Iterator[Array]:
        expansion = self.partials(arc).expansion
        assert expansion is not None
        by_shape = np.ascontiguousarray(partials.T)
        for number, factor in enumerate(self.factors):
            to_wave = expansion[:, number :: len(self.factors)][:, -len(factor) :]
            by_wave = (to_wave.T @ by_shape).T
            yield blas.dtrmm(1.0, factor, by_wave, side=1, lower=1, overwrite_b=1)
