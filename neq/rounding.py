"""What single precision leaves in a normal matrix, and whether that can change a solution.

Element (i, j) has a random error E of about sqrt(s_i s_j), with the `scales` s. The right-hand side is exact, so with
Q = N⁻¹ the solution moves by Q E x, whose variance is (Σ_k s_k Q_ik²) (Σ_j s_j x_j²) for parameter i.
"""

from dataclasses import dataclass

import numpy as np

from neq.blas import Array
from neq.cholesky import Factor

# The error of the product of two columns of unit length, as it acts on a solution. `studies/precision.py` sets what
# follows from it beside the true effect.
PRODUCT_ERROR = 3e-8
# What is allowed: the expected shift of any parameter over its formal error, of which the largest true one is about
# three times; and the share that is in doubt of any variance and of the square sum.
_LARGEST_SHIFT, _LARGEST_SHARE = 0.004, 2e-3
_PROBES = 64


class RoundingError(ArithmeticError):
    """Normal equations that were formed in single precision are too weak for it."""

    def __init__(self, effect: str = "rounding may be what makes them singular") -> None:
        super().__init__(effect)
        self.effect = effect

    def __str__(self) -> str:
        return f"the normal equations were formed in single precision, but need double: {self.effect}"


def probes(order: int, count: int, seed: int = 0) -> Array:
    """Columns Z with E[Z Z'] = I and a fixed seed, for Monte Carlo estimates of a trace: tr M ≈ tr Z' M Z."""
    return np.random.default_rng(seed).choice([-1.0, 1.0], (order, count)) / np.sqrt(count)


@dataclass(frozen=True)
class Rounding:
    """The `scales` of a normal matrix's errors. `carried` is Σ s x² of what was substituted or eliminated since.

    A `leeway` widens the limits of `checked_shift`.
    """

    scales: Array
    carried: float = 0.0
    leeway: float = 1.0

    def plus(self, other: "Rounding | None") -> "Rounding":
        """That of a sum, whose parts were rounded independently."""
        if other is None:
            return self
        return Rounding(np.hypot(self.scales, other.scales), float(np.hypot(self.carried, other.carried)))

    def square_sum_error(self, values: Array) -> float:
        """The error of x' N x."""
        return float(self.scales @ values**2) + self.carried

    def whitened_errors(self, factor: Factor) -> Array:
        """Random columns with the covariance L⁻¹ diag(s) L'⁻¹."""
        columns = np.sqrt(self.scales)[:, None] * probes(len(self.scales), _PROBES)
        factor.forward(columns)
        return columns

    def sensitivities(self, factor: Factor) -> Array:
        """Σ_k s_k Q_ik² for each parameter, as a Monte Carlo estimate."""
        columns = self.whitened_errors(factor)
        factor.backward(columns)
        return np.sum(columns**2, axis=1)

    def checked_shift(
        self, sensitivities: Array, values: Array, variances: Array, square_sum: float, redundancy: int
    ) -> float:
        """The largest expected shift of a parameter over its formal error.

        Raises `RoundingError` if the solution, its formal errors or its variance factor are in doubt.
        """
        error, share = self.square_sum_error(values), float(np.max(sensitivities / variances))
        shift = float(np.sqrt(share * (error * max(redundancy, 1) / (square_sum or 1.0) + self.scales @ variances)))
        if not error <= self.leeway * _LARGEST_SHARE * square_sum:
            raise RoundingError("rounding is not small beside the residuals")
        if not shift <= self.leeway * _LARGEST_SHIFT:
            raise RoundingError(f"rounding could move a parameter by {shift:.2g} of its formal error")
        if not share <= self.leeway * _LARGEST_SHARE:
            raise RoundingError(f"rounding could change a formal error by {share:.1%}")
        return shift
