"""The check of a solution's formal errors against the difference of two halves of its days."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.special import chdtri

from force_models.stokes import size
from neq import Solution
from neq.contrast import Contrast
from orbit.vectors import Array

NOT_CHECKED = (
    "The formal errors are not checked. A run checks them if each half of its days determines the low degrees."
)

# A ratio up to this one is accepted however well it is known. It lies midway between right errors and twice those.
_ACCEPTED_RATIO = 1.4
# The probability that right formal errors exceed the limit.
_FALSE_ALARMS = 1e-3
# With fewer independent coefficients, the limit is so wide that errors of twice the formal ones would often pass.
_FEWEST_INDEPENDENT = 8
# The share of its diagonal element that a coefficient of the difference must keep. Below it, rounding would decide.
_SMALLEST_PIVOT = 1e-8


@dataclass(frozen=True)
class ErrorCheck:
    """The `ratio` is the RMS of the halves' difference over its formal error, in the coefficients of these degrees.

    The coefficients are correlated, and count as `independent_coefficients`. A ratio above the `limit` is no chance.
    """

    ratio: float
    limit: float
    min_degree: int
    max_degree: int
    independent_coefficients: float

    def doubts(self) -> list[str]:
        """A sentence if the ratio is above its limit."""
        if self.ratio <= self.limit:
            return []
        return [
            f"The formal errors are too small: in degrees {self.min_degree} to {self.max_degree}, two halves of the "
            f"days differ {self.ratio:.2f} times as much as they allow. The limit is {self.limit:.2f}."
        ]


def check_errors(contrast: Contrast, solution: Solution, degrees: range) -> ErrorCheck | None:
    """The check in the first of these `degrees`, or None if the halves are too weak for one.

    Halves of a few days determine only the lowest degrees well. So the check goes to the degree that gives the most
    independent coefficients. That choice depends on the covariance alone, and cannot bias the ratio.
    """
    matrix, right_hand_side = contrast.reduced_equations(solution)
    inverse = _leading_inverse_factor(matrix, contrast.matrix.diagonal())
    checks = _check_to_each_degree(inverse, right_hand_side / solution.sigma0, degrees)
    usable = [check for check in checks if check.independent_coefficients >= _FEWEST_INDEPENDENT]
    return max(usable, key=lambda check: check.independent_coefficients, default=None)


def _leading_inverse_factor(matrix: Array, unreduced_diagonal: Array) -> Array:
    """The inverse Cholesky factor of the largest leading block that is not singular."""
    lower, failed_at = lapack.dpotrf(matrix, lower=1)
    if failed_at:
        count = failed_at - 1
        return _leading_inverse_factor(matrix[:count, :count], unreduced_diagonal[:count])
    is_determined = lower.diagonal() ** 2 > _SMALLEST_PIVOT * unreduced_diagonal
    count = int(np.cumprod(is_determined).sum())
    return solve_triangular(lower[:count, :count], np.eye(count), lower=True)


def _check_to_each_degree(inverse_factor: Array, right_hand_side: Array, degrees: range) -> Iterator[ErrorCheck]:
    for degree in degrees:
        count = size(degree) - degrees.start**2
        if count > len(inverse_factor):
            return
        covariance = inverse_factor[:count, :count].T @ inverse_factor[:count, :count]
        difference = covariance @ right_hand_side[:count]
        sigmas = np.sqrt(covariance.diagonal())
        ratio = np.sqrt(np.mean((difference / sigmas) ** 2))
        # The square of the ratio is nearly χ² / ν with this ν (Satterthwaite 1946).
        correlations = covariance / np.outer(sigmas, sigmas)
        independent = count**2 / np.sum(correlations**2)
        by_chance = np.sqrt(chdtri(independent, _FALSE_ALARMS) / independent)
        yield ErrorCheck(
            float(ratio), max(float(by_chance), _ACCEPTED_RATIO), degrees.start, degree, float(independent)
        )
