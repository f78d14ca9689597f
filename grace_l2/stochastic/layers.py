"""The covariance of the Stokes coefficients of a thin layer of mass, and such a layer as a random force."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from pathlib import Path
from typing import Self

import numpy as np
from scipy.linalg import blas, block_diag

from force_models.stokes import size
from grace_l2.background.error_models import aod_error_blocks
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.formats.covariance import covariance_blocks, read_covariance
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.parameters.partials import HarmonicPartials
from neq import Constraint
from orbit.vectors import Array


@dataclass(frozen=True)
class LayerCovariance:
    """The covariance of the coefficients from `min_degree`: a `full` matrix for the first, `variances` for the rest."""

    full: Array
    variances: Array
    min_degree: int = 2

    @classmethod
    def of_dealiasing(cls, path: Path | None, max_degree: int) -> Self:
        """The covariance of de-aliasing errors in a file, or without a file the built-in one."""
        if path is None:
            built_in = aod_error_blocks(max_degree)
            return cls(built_in["full"][1], built_in["diagonal"][1] if "diagonal" in built_in else np.zeros(0))
        blocks = covariance_blocks(path)
        names = coefficient_names(2, max_degree)
        count = len(set(blocks.get("full", ())) & set(names)) if "diagonal" in blocks else len(names)
        full = read_covariance(path, "full", names[:count]) if count else np.zeros(0)
        rest = read_covariance(path, "diagonal", names[count:]) if names[count:] else np.zeros(0)
        return cls(full if full.ndim == 2 else np.diag(full), rest if rest.ndim == 1 else rest.diagonal())

    @property
    def count(self) -> int:
        return len(self.full) + len(self.variances)

    @property
    def max_degree(self) -> int:
        return isqrt(self.count + self.min_degree**2) - 1

    def scaled(self, factor: float) -> "LayerCovariance":
        """With this factor on the standard deviations."""
        return LayerCovariance(factor**2 * self.full, factor**2 * self.variances, self.min_degree)

    def of_degrees(self, min_degree: int, max_degree: int) -> "LayerCovariance":
        """The marginal covariance of some of its degrees."""
        start = min_degree**2 - self.min_degree**2
        stop = size(max_degree) - self.min_degree**2
        in_diagonal = slice(max(start - len(self.full), 0), max(stop - len(self.full), 0))
        return LayerCovariance(self.full[start:stop, start:stop], self.variances[in_diagonal], min_degree)

    def information(self) -> Array:
        """The inverse of the covariance matrix."""
        names = coefficient_names(self.min_degree, self.max_degree)
        matrix = block_diag(self.full, np.diag(self.variances))
        return np.asarray(Constraint.from_covariance("layer", names, matrix).information)

    @cached_property
    def _factor(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.full), float)

    def times_factor(self, partials: Array) -> None:
        """Replace partials by the coefficients with partials by independent variables of unit variance: G L.

        Single precision only changes the layer a little. The product G L L' G' needs double, to stay positive definite.
        """
        count = len(self.full)
        if count:
            scale = np.abs(self._factor).max()
            factor = np.asfortranarray(self._factor / scale, np.float32)
            rounded = (scale * partials[:, :count]).astype(np.float32).T
            partials[:, :count] = blas.strmm(1.0, factor, rounded, lower=1, trans_a=1, overwrite_b=1).T
        partials[:, count:] *= np.sqrt(self.variances)


@dataclass(frozen=True)
class LayerNoise:
    """A `RandomForce`: independent layers with this `covariance`, each times one of an arc's `time_functions`.

    Those functions have a row for each node of the arc.
    """

    covariance: LayerCovariance
    time_functions: Callable[[CompressedArc], Array]

    @property
    def max_degree(self) -> int:
        return self.covariance.max_degree

    def partials(self, arc: CompressedArc) -> HarmonicPartials:
        return HarmonicPartials(self.covariance.min_degree, self.max_degree, self.time_functions(arc), is_slow=True)

    def independent_effects(self, arc: CompressedArc, partials: Array) -> Iterator[Array]:
        for of_one_layer in np.hsplit(partials, partials.shape[1] // self.covariance.count):
            self.covariance.times_factor(of_one_layer)
        yield partials
