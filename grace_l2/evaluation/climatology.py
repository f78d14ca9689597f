"""Bias, trend and periodic terms, fitted to each coefficient of a series (Dahle et al. 2019, section 3)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from force_models.gravity_field import TimeTerm
from orbit.time import DAY, YEAR
from orbit.vectors import Array

# In years: annual, semi-annual, and the period of S2's alias in GRACE. Phases count from 2000-01-01 12:00.
_PERIODS = (1.0, 0.5, 161 * DAY / YEAR)
# Beyond these, the epochs are too few or too alike to tell the terms apart.
LEAST_REDUNDANCY, _WORST_CONDITION = 4, 30.0
# Below this, 1 − h is rounding.
_LEAST_FREE_SHARE = 1e-12


@dataclass(frozen=True)
class Climatology:
    """A fitted model of the signal. Rows of `terms`: value at `origin`, trend per year, then cosines and sines."""

    origin: float
    terms: Array

    @staticmethod
    def is_determined(time: Array, count: int) -> bool:
        if len(np.unique(time)) < count + LEAST_REDUNDANCY:
            return False
        return tells_apart(_functions(time, time.mean(), count))

    @classmethod
    def fit(cls, time: Array, values: Array, count: int, sigmas: Array | None = None) -> Self:
        """`values` has a row per epoch. A column is weighted by its `sigmas` if all of them are positive."""
        design = _functions(time, time.mean(), count)
        weights = _weights(np.ones((len(time), 1)) if sigmas is None else sigmas)
        terms = np.linalg.solve(_normal_matrices(design, weights), ((weights * values).T @ design)[..., None])
        return cls(float(time.mean()), terms[..., 0].T.astype(float))

    @classmethod
    def standardised_residuals(cls, time: Array, values: Array, count: int, sigmas: Array) -> Array:
        """The residuals of a fit, scaled to the size of the noise, whatever the number of epochs.

        The fit absorbs the share h of the noise variance of an epoch, where h is the leverage of that epoch.
        So each residual is divided by the root of 1 − h.
        """
        residuals = values - cls.fit(time, values, count, sigmas).at(time)
        return residuals / np.sqrt(np.maximum(1 - leverages(time, count, sigmas), _LEAST_FREE_SHARE))

    def at(self, time: Array) -> Array:
        return _functions(time, self.origin, len(self.terms)) @ self.terms


def leverages(time: Array, count: int, sigmas: Array | None = None) -> Array:
    """The share of each value that its own fitted value follows: a row per epoch, and a column per one of `sigmas`."""
    design = _functions(time, time.mean(), count)
    weights = _weights(np.ones((len(time), 1)) if sigmas is None else sigmas)
    cofactors = np.linalg.inv(_normal_matrices(design, weights))
    return weights * np.tensordot(design[:, :, None] * design[:, None, :], cofactors, ((1, 2), (1, 2)))


def tells_apart(design: Array) -> bool:
    """Whether functions of time, with a row per epoch, differ enough there to be fitted together."""
    norms = np.linalg.norm(design, axis=0)
    return bool(norms.all() and np.linalg.cond(design / norms) < _WORST_CONDITION)


def annual_cycle(terms: Array) -> tuple[Array, Array]:
    """The annual amplitude of a climatology's terms, and the day of the year on which it peaks."""
    return np.hypot(terms[2], terms[3]), np.arctan2(terms[3], terms[2]) % (2 * np.pi) / (2 * np.pi) * YEAR / DAY + 1


def _weights(sigmas: Array) -> Array:
    weights = np.ones_like(sigmas)
    known = (sigmas > 0).all(axis=0)
    weights[:, known] = (sigmas[:, known].min(axis=0) / sigmas[:, known]) ** 2
    return weights


def _normal_matrices(design: Array, weights: Array) -> Array:
    """One for each column of `weights`."""
    return np.tensordot(weights, design[:, :, None] * design[:, None, :], (0, 0))


def _functions(time: Array, origin: float, count: int) -> Array:
    waves = [TimeTerm(kind, period_years=period) for period in _PERIODS for kind in ("cosine", "sine")]
    return np.column_stack([term(time) for term in [TimeTerm("offset"), TimeTerm("trend", origin), *waves][:count]])
