"""The summed Cowell predictor-corrector, for an orbit and for its transition matrix.

Only the central term is evaluated at each step. All else comes from accelerations and gradients tabulated
along a reference track, which `orbit.propagation` moves until it agrees with the orbit.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from orbit.stencils import cowell_weights
from orbit.vectors import Array, Vectors, kernel_input, norm


@dataclass(frozen=True)
class ForceTable:
    """The perturbing acceleration (m/s²) and its gradient (1/s²) at reference positions, all in GCRS."""

    gm: float
    position: Vectors
    acceleration: Vectors
    gradient: Array


@dataclass(frozen=True)
class Cowell:
    step: float = 5.0
    order: int = 8

    def orbit(self, state: Array, table: ForceTable) -> tuple[Vectors, Vectors]:
        """Positions and velocities at the table's epochs, from position and velocity at the first."""
        return self._run(state, table.gm, table.position, table.acceleration, table.gradient)

    def transition(self, table: ForceTable) -> Array:
        """Φ, the 6 x 6 derivative of each state by the first, along the table's positions."""
        distance = norm(table.position)[:, :, None]
        outer = table.position[:, :, None] * table.position[:, None, :]
        gradient = table.gradient + table.gm / distance**3 * (3 * outer / distance**2 - np.eye(3))
        zero = np.zeros_like(table.position)
        return np.stack([np.hstack(self._run(column, 0.0, zero, zero, gradient)) for column in np.eye(6)], axis=-1)

    def _run(self, state: Array, gm: float, *table: Array) -> tuple[Vectors, Vectors]:
        if len(table[0]) <= self.order:
            raise ValueError(f"Cowell of order {self.order} needs more than {self.order} epochs")
        state, reference, force, gradient = map(kernel_input, (state, *table))
        return _integrate(self.step, gm, state, reference, force, gradient, *cowell_weights(self.order))


@njit(inline="always")
def _evaluate(n: int, r: Array, gm: float, reference: Array, force: Array, gradient: Array, a: Array) -> None:
    square = r[0] * r[0] + r[1] * r[1] + r[2] * r[2]
    central = gm / (square * np.sqrt(square)) if gm else 0.0
    for i in range(3):
        perturbation = force[n, i]
        for j in range(3):
            perturbation += gradient[n, i, j] * (r[j] - reference[n, j])
        a[n, i] = perturbation - central * r[i]


@njit(inline="always")
def _weigh(weights: Array, place: int, a: Array, first: int, i: int) -> float:
    total = 0.0
    for k in range(weights.shape[1]):
        total += weights[place, k] * a[first + k, i]
    return total


@njit(inline="always")
def _advance(sums: Array, n: int, i: int, term: float, small: float) -> None:
    """sums[n] = sums[n − 1] + term + small, kept as a value and its rounding error (Knuth's two-sum)."""
    before = sums[n - 1, i, 0]
    total = before + term
    carried = total - before
    error = sums[n - 1, i, 1] + ((before - (total - carried)) + (term - carried)) + small
    # Moving the error back into the value keeps it small, and so keeps its own rounding negligible.
    sums[n, i, 0] = total + error
    sums[n, i, 1] = error - (sums[n, i, 0] - total)


@njit(
    "UniTuple(f8[:, ::1], 2)(f8, f8, f8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])",
    cache=True,
    nogil=True,
    error_model="numpy",
)
def _integrate(
    h: float, gm: float, state: Array, reference: Array, force: Array, gradient: Array, alpha: Array, beta: Array
) -> tuple[Array, Array]:
    count, order = len(force), alpha.shape[1] - 1
    a = np.zeros((count, 3))
    first_sum = np.zeros((count, 3, 2))  # s[n] + a[n] / 2
    second_sum = np.zeros((count, 3, 2))
    r = np.empty(3)

    # Start-up: iterate the first window to its fixed point. Each pass gains a factor (order h n)².
    for _ in range(24):
        for i in range(3):
            first_sum[0, i, 0] = state[3 + i] / h
            first_sum[0, i, 1] = a[0, i] / 2 - _weigh(beta, 0, a, 0, i)
            second_sum[0, i, 0] = state[i] / h**2
            second_sum[0, i, 1] = -_weigh(alpha, 0, a, 0, i)
            for n in range(1, order + 1):
                _advance(second_sum, n, i, first_sum[n - 1, i, 0], first_sum[n - 1, i, 1])
                _advance(first_sum, n, i, a[n, i], 0.0)
        for n in range(order + 1):
            for i in range(3):
                r[i] = h**2 * (second_sum[n, i, 0] + (second_sum[n, i, 1] + _weigh(alpha, n, a, 0, i)))
            _evaluate(n, r, gm, reference, force, gradient, a)

    for n in range(order + 1, count):
        for i in range(3):
            _advance(second_sum, n, i, first_sum[n - 1, i, 0], first_sum[n - 1, i, 1])
        for place in (order + 1, order):  # predict, then correct
            for i in range(3):
                correction = second_sum[n, i, 1] + _weigh(alpha, place, a, n - place, i)
                r[i] = h**2 * (second_sum[n, i, 0] + correction)
            _evaluate(n, r, gm, reference, force, gradient, a)
        for i in range(3):
            _advance(first_sum, n, i, a[n, i], 0.0)

    # The output takes centred windows, which do not amplify accelerometer noise as backward ones do.
    position, velocity = np.empty((count, 3)), np.empty((count, 3))
    for n in range(count):
        first = min(max(n - order // 2, 0), count - order - 1)
        for i in range(3):
            correction = second_sum[n, i, 1] + _weigh(alpha, n - first, a, first, i)
            position[n, i] = h**2 * (second_sum[n, i, 0] + correction)
            correction = first_sum[n, i, 1] - a[n, i] / 2 + _weigh(beta, n - first, a, first, i)
            velocity[n, i] = h * (first_sum[n, i, 0] + correction)
    return position, velocity
