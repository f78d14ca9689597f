"""Errors of the de-aliasing model: Stokes coefficients that change within an arc, under a covariance matrix.

Estimating them under that constraint and eliminating them is the same as adding their effect to the covariance of
the rows (Kvas and Mayer-Gürr 2019). An arc has fewer rows than such coefficients, so that is the cheaper way.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy.linalg import blas

from force_models.stokes import size
from grace_l2.config.stochastic import AodErrors
from grace_l2.formats.covariance import covariance_blocks, read_covariance
from grace_l2.parameters.gravity import coefficient_names
from grace_l2.pipeline.design import CompressedArc
from grace_l2.pipeline.partials import Block, responses
from orbit.vectors import Array


@dataclass(frozen=True)
class AodCovariance:
    """From degree 2: the Cholesky factor of the full part, and the standard deviations above that."""

    settings: AodErrors
    factor: Array
    sigmas: Array

    @classmethod
    def read(cls, path: Path, settings: AodErrors) -> Self:
        blocks, names = covariance_blocks(path), coefficient_names(2, settings.max_degree)
        count = len(set(blocks.get("full", ())) & set(names)) if "diagonal" in blocks else len(names)
        full = read_covariance(path, "full", names[:count]) if count else np.zeros(0)
        rest = read_covariance(path, "diagonal", names[count:]) if names[count:] else np.zeros(0)
        factor = np.linalg.cholesky(full if full.ndim == 2 else np.diag(full))
        return cls(settings, np.asfortranarray(factor), np.sqrt(rest if rest.ndim == 1 else rest.diagonal()))


class AodColumns:
    """`Columns` of each coefficient times independent shapes in time."""

    def __init__(self, covariance: AodCovariance, arc: CompressedArc) -> None:
        settings, time = covariance.settings, arc.fit.arc.time
        knots = np.linspace(time[0], time[-1], int(np.ceil(np.ptp(time) / settings.interval_s)) + 1)
        hats = np.column_stack([np.interp(responses(arc)[0].time, knots, hat) for hat in np.eye(len(knots))])
        correlation = np.exp(-np.abs(knots - knots[:, None]) / max(settings.correlation_s, 1e-9))
        self._shapes, self._covariance = settings.scale * hats @ np.linalg.cholesky(correlation), covariance
        self.max_degree = settings.max_degree
        self.count = len(knots) * (size(self.max_degree) - 4)

    def fill(self, block: Block, out: Array) -> None:
        out[:] = block.modulated(self._shapes, self.max_degree).transpose(1, 0, 2).reshape(len(out), -1)

    def standardise(self, partials: Array) -> None:
        """Turn their partials into those by independent parameters of unit variance."""
        factor = self._covariance.factor
        for part in np.hsplit(partials, self._shapes.shape[1]):
            if len(factor):
                part[:, : len(factor)] = blas.dtrmm(1.0, factor, part[:, : len(factor)].T, lower=1, trans_a=1).T
            part[:, len(factor) :] *= self._covariance.sigmas
