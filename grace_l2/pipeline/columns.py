"""The month's unknowns as columns of an arc's design matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from force_models.tides import Tides
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.tides import TideCorrections
from grace_l2.pipeline.design import CompressedArc
from grace_l2.pipeline.partials import Block, responses
from orbit.vectors import Array

# A day cannot tell neighbouring waves apart. A shape that holds less than this of the strongest is left out.
_WEAKEST_SHAPE = 0.01


@dataclass(frozen=True)
class FieldColumns:
    gravity: GravityParameters

    @property
    def count(self) -> int:
        return len(self.gravity.names)

    @property
    def max_degree(self) -> int:
        return self.gravity.max_degree

    def fill(self, block: Block, out: Array) -> None:
        np.matmul(block.by_gradient.reshape(len(out), -1), block.harmonics[:, self.gravity.columns], out=out)


class TideColumns:
    """Each coefficient times the few shapes that the waves span over the arc. `expansion` leads back to the waves.

    `model` holds the waves to correct, so that a correction also drives the minor waves that they do.
    """

    def __init__(self, corrections: TideCorrections, model: Tides, arc: CompressedArc, exact: bool) -> None:
        functions = responses(arc)[0].at_nodes(model.time_functions(arc.fit.orbits[0].environment))
        shapes, sizes, weights = np.linalg.svd(functions, full_matrices=False)
        kept = sizes > (0 if exact else _WEAKEST_SHAPE * sizes[0])
        self._shapes, self._order = shapes[:, kept] * sizes[kept], corrections.order - 4
        self.count, self.max_degree = kept.sum() * len(self._order), corrections.max_degree
        self.expansion: sparse.csc_array = corrections.expansion(weights[kept])

    def fill(self, block: Block, out: Array) -> None:
        partials = block.modulated(self._shapes, self.max_degree).transpose(1, 2, 0)
        out[:] = partials[:, self._order].reshape(len(out), -1)
