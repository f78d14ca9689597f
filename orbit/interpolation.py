"""Polynomial interpolation of smooth series."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from orbit.vectors import Array


def lagrange_matrix(nodes: Array, time: Array, points: int = 8) -> sparse.csr_array:
    """The matrix that takes values at `nodes` to `time`, through the `points` nodes around each epoch."""
    points = min(points, len(nodes))
    after = np.searchsorted(nodes, time)
    if np.array_equal(nodes[np.minimum(after, len(nodes) - 1)], time):
        columns, weights = after[:, None], np.ones((len(time), 1))
    else:
        columns = np.clip(after - points // 2, 0, len(nodes) - points)[:, None] + np.arange(points)
        stencil = nodes[columns.T]
        distance = time - stencil
        weights = np.ones((points, len(time)))
        for j in range(points):
            for k in range(points):
                if k != j:
                    weights[j] *= distance[k] / (stencil[j] - stencil[k])
        weights = weights.T
    starts = np.arange(len(time) + 1) * columns.shape[1]
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(time), len(nodes)))


def interpolate(nodes: Array, values: Array, time: Array, points: int = 8) -> Array:
    """`values`, whose first axis runs along `nodes`, at `time`."""
    flat = lagrange_matrix(nodes, time, points) @ values.reshape(len(nodes), -1)
    return flat.reshape(len(time), *values.shape[1:])


def evaluate_sparsely(function: Callable[[Array], Array], time: Array, step: float) -> Array:
    """A costly, smooth function of time, from its values every `step` seconds if those are fewer."""
    first, last = np.floor(time.min() / step) - 3, np.ceil(time.max() / step) + 3
    if last - first >= len(time):
        return function(time)
    nodes = step * np.arange(first, last + 1)
    return interpolate(nodes, function(nodes), time, points=6)


def extend(values: Array, count: int, degree: int = 6) -> Array:
    """Evenly spaced values with `count` more at each end, from a polynomial fitted to those next to it."""
    used = min(len(values), max(3 * count, 2 * degree))
    inside = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, used), degree)
    outside = np.polynomial.chebyshev.chebvander(1 + 2 * np.arange(1, count + 1) / (used - 1), degree)
    onward = outside @ np.linalg.pinv(inside)
    before = np.tensordot(onward, values[:used][::-1], 1)[::-1]
    return np.concatenate([before, values, np.tensordot(onward, values[-used:], 1)])
