"""The response of observations to band-limited forces, as small matrices.

A force with no power above some frequency is known from its samples on a coarse grid of nodes. The integral
of variation of constants up to any epoch is then a plain sum over the distant past plus a short stencil
around that epoch. So for a span of observations, or any linear combinations of them,

    partials = local @ (forces at the span's nodes) + accumulated @ (sum over all earlier nodes),

and the partials of thousands of parameters are one matrix product.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from orbit.interpolation import extend
from orbit.variational import VariationalEquations
from orbit.vectors import Array

TAPS = 16
# Cycles per node. Up to here the stencil integrates to 1e-4 of the result, and slow signals far better.
HIGHEST_FREQUENCY = 0.30
_LONGEST_STEP = 30.0


def node_stride(step: float, bandwidth: float) -> int:
    """How many integrator steps may lie between nodes, for forces up to `bandwidth` Hz."""
    return max(int(min(HIGHEST_FREQUENCY / bandwidth, _LONGEST_STEP) / step), 1)


class ForcePartialOperator:
    """The linear map from a force on one satellite, sampled at nodes, to the partials of observations.

    The nodes are every `stride`-th epoch, continued past both ends to keep the stencils centred.
    """

    def __init__(self, variations: VariationalEquations, stride: int) -> None:
        self._stride = stride
        self._margin = (TAPS // 2 + 1) * stride
        self._step = stride * variations.cowell.step
        self._start = variations.time[0] - self._margin * variations.cowell.step
        self._increments = self._step * self.at_nodes(variations.inverse_transition_velocity)

    def at_nodes(self, values: Array) -> Array:
        """A smooth series on the integrator's grid, at the nodes."""
        return np.ascontiguousarray(extend(values, self._margin)[:: self._stride])

    @property
    def time(self) -> Array:
        """The epoch of each node."""
        return self._start + self._step * np.arange(len(self._increments))

    def nodes_for(self, time: Array) -> range:
        """The nodes that the stencils of these epochs touch."""
        first, last = _stencils(np.array([time.min(), time.max()]) - self._start, self._step)[0]
        return range(int(first), int(last) + TAPS)

    def local(self, weights: Array, time: Array, state_partials: Array, nodes: range) -> Array:
        """The partials of `weights` @ observations by the GCRS force at each node, as (row, node, axis)."""
        if not len(weights):
            return np.zeros((0, len(nodes), 3))
        share = _shares((time - self._start - self._step * nodes.start).tobytes(), self._step, len(nodes))
        increments = self.increments(nodes)
        # With the axes before the nodes, the shares multiply long rows.
        green = (state_partials @ increments.transpose(0, 2, 1).reshape(6, -1)).reshape(len(time), 3, -1)
        green *= share[:, None]
        return (weights @ green.reshape(len(time), -1)).reshape(len(weights), 3, -1).transpose(0, 2, 1)

    def increments(self, nodes: range) -> Array:
        """What the force at each node adds to the sum over the past, as (state, node, axis)."""
        return self._increments[nodes.start : nodes.stop].transpose(1, 0, 2)


def _stencils(time: Array, step: float) -> tuple[NDArray[np.int_], Array]:
    """The first node of each epoch's stencil, and where the epoch lies between the two middle nodes.

    Node 0 is at time 0.
    """
    node, remainder = np.divmod(time, step)
    return node.astype(int) - (TAPS // 2 - 1), remainder / step


@lru_cache(maxsize=16)
def _shares(time_bytes: bytes, step: float, count: int) -> Array:
    """How much of the force at each of `count` nodes has acted by each epoch. Most blocks have the same epochs."""
    first, fraction = _stencils(np.frombuffer(time_bytes, float), step)
    fractions, which = np.unique(fraction, return_inverse=True)
    stencils = np.column_stack([np.ones(len(fractions)), _stencil(fractions), np.zeros(len(fractions))])
    tap = np.clip(np.arange(count) - first[:, None] + 1, 0, TAPS + 1)
    return stencils[which[:, None], tap]


def _stencil(fractions: Array) -> Array:
    """Weights w with Σ_past e^(iθk) + Σ w_k e^(iθk) = e^(iθx) / (iθ) over the band, one row for each x."""
    theta, weight, inverse = _design()
    past = np.exp(-1j * theta * (TAPS // 2 - 1)) / np.expm1(1j * theta)
    target = weight * (np.exp(1j * np.outer(fractions, theta)) / (1j * theta) - past)
    return np.hstack([target.real, target.imag]) @ inverse.T


@cache
def _design() -> tuple[Array, Array, Array]:
    theta = 2 * np.pi * HIGHEST_FREQUENCY * np.sin(np.pi / 2 * (np.arange(200) + 0.5) / 200)
    weight = 1 / (theta + 0.03) ** 2  # low degrees are known far better than high ones
    waves = weight[:, None] * np.exp(1j * np.outer(theta, np.arange(TAPS) - (TAPS // 2 - 1)))
    return theta, weight, np.linalg.pinv(np.vstack([waves.real, waves.imag]))
