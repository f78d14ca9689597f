"""The solution of one round of the noise estimation, under which the next round forms its residuals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from neq.band import Blocks
from neq.parameters import Block
from orbit.vectors import Array


@dataclass(frozen=True)
class TrialSolution:
    """Each array has the corrections in its first column, and then random columns Z with E[Z Z'] their covariance.

    `field` has a row for each Stokes coefficient up to `max_degree`, and `others` for each further unknown.
    """

    max_degree: int
    field: Array
    others: Array
    knots: Mapping[Block, Array]

    def of_unknowns(self, count: int) -> Array:
        """The rows of a solution with `count` unknowns. That may have higher degrees, which are zero here."""
        higher_degrees = np.zeros((count - len(self.field) - len(self.others), self.field.shape[1]))
        return np.vstack([self.field, higher_degrees, self.others])

    def of_knots(self, blocks: Blocks) -> Array:
        """The rows of these knots. A knot that had no data is zero."""
        width = self.field.shape[1]
        rows = [self.knots.get(block, np.zeros((block.size, width))) for block in blocks]
        return np.vstack([np.zeros((0, width)), *rows])
