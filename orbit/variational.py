"""Partials by variation of constants.

A force parameter p moves the state by Φ(t) ∫ Ψ(τ) ∂f/∂p dτ, where Ψ holds the last three columns of Φ⁻¹.
So only Φ is integrated; every other partial is a quadrature. This module does it on the integrator's own
grid, for the few and rough partials of arc parameters. `orbit.response` serves the many smooth ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orbit.cowell import Cowell
from orbit.interpolation import interpolate, lagrange_matrix
from orbit.kernel_cache import kernel
from orbit.stencils import cowell_weights
from orbit.vectors import Array, Vectors, kernel_input, rotate, rotate_back


@dataclass(frozen=True)
class VariationalEquations:
    """The state transition matrices Φ of one orbit at the integrator's epochs."""

    time: Array
    transition: Array
    cowell: Cowell

    @cached_property
    def inverse_transition_velocity(self) -> Array:
        """Ψ: the change of the initial state that equals a unit kick in velocity at each epoch.

        The gradient of a potential is symmetric, so Φ is symplectic and its inverse is a rearrangement.
        """
        position_rows = self.transition[:, :3].transpose(0, 2, 1)
        return np.concatenate([-position_rows[:, 3:], position_rows[:, :3]], axis=1)

    def state_partials(self, time: Array, sensitivity: Array) -> Array:
        """Derivatives of observations by the initial state, from those by the state at their own epochs."""
        return rotate_back(interpolate(self.time, self.transition, time), sensitivity)

    def force_partials(self, direction: Vectors, functions: Array, time: Array, state_partials: Array) -> Array:
        """Derivatives of observations by the size of `direction` times each row of `functions`.

        The result has one row per function and one column per observation.
        """
        return self.observed([(time, state_partials)]).force_partials(direction, functions)

    def observed(self, series: Sequence[tuple[Array, Array]]) -> "ObservedVariations":
        """The equations as some series of observations see them. Each has its epochs and its `state_partials`."""
        interpolation = sparse.vstack([lagrange_matrix(self.time, time) for time, _ in series], format="csr")
        state_partials = np.vstack([partials for _, partials in series])
        return ObservedVariations(self, interpolation, kernel_input(state_partials))


@dataclass(frozen=True)
class ObservedVariations:
    """The partials of many observations by forces, which integrate each force only once."""

    equations: VariationalEquations
    interpolation: sparse.csr_array
    state_partials: Array

    def force_partials(self, direction: Vectors, functions: Array) -> Array:
        """Derivatives by the size of `direction` times each row of `functions`: a column for each observation."""
        cowell = self.equations.cowell
        kicks = cowell.step * rotate(self.equations.inverse_transition_velocity, direction)
        return _integrate_and_project(
            self.interpolation.indptr.astype(np.int64),
            self.interpolation.indices.astype(np.int64),
            self.interpolation.data,
            kernel_input(kicks),
            kernel_input(functions),
            kernel_input(cowell_weights(cowell.order)[1]),
            self.state_partials,
        )


@kernel(
    "f8[:, ::1](i8[::1], i8[::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])",
    nogil=True,
    fastmath=True,
)
def _integrate_and_project(
    bounds: NDArray[np.int64],
    epochs: NDArray[np.int64],
    weights: Array,
    kicks: Array,
    functions: Array,
    beta: Array,
    projection: Array,
) -> Array:
    """`bounds`, `epochs` and `weights` are the sparse rows that interpolate the integral to each observation."""
    count, order = len(kicks), beta.shape[1] - 1
    partials = np.zeros((len(functions), len(projection)))
    integral, running, at_start = np.zeros((count, 6)), np.zeros(6), np.zeros(6)
    for row in range(len(functions)):
        function = functions[row]
        support = np.flatnonzero(function)
        if len(support) == 0:
            continue
        # Before its support the integral is zero, and after it constant.
        begin, end = max(support[0] - order - 1, 0), min(support[-1] + order + 2, count)
        running[:] = 0.0
        at_start[:] = 0.0
        for n in range(begin, end):
            window = min(max(n - order // 2, 0), count - order - 1)
            for c in range(6):
                value = running[c] + function[n] * kicks[n, c] / 2
                for k in range(order + 1):
                    value += beta[n - window, k] * function[window + k] * kicks[window + k, c]
                if n == 0:
                    at_start[c] = value
                integral[n, c] = value - at_start[c]
                running[c] += function[n] * kicks[n, c]
        for i in range(len(projection)):
            for k in range(bounds[i], bounds[i + 1]):
                n = min(epochs[k], end - 1)
                if n >= begin:
                    value = 0.0
                    for c in range(6):
                        value += projection[i, c] * integral[n, c]
                    partials[row, i] += weights[k] * value
    return partials
