"""What a run estimates, and under which model of the errors."""

import dataclasses
import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from force_models.stokes import Stokes
from grace_l2.config.stochastic import VarianceComponentsSettings
from grace_l2.parameters.shared import SharedParameters
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.model import NoiseModel
from neq.band import Blocks
from orbit.time import gps_seconds

# With fewer unknowns, single precision and rows of zeros would save too little of a day's time.
FEWEST_FOR_SINGLE = 2500
# Under coloured noise most of the work stays in double precision. Single precision then pays only if the field alone
# has so many times that number, which is from degree 79.
_TIMES_MORE_IF_COLOURED = 2.5


@dataclass(frozen=True)
class EstimationSetup:
    """The unknowns of a solution, its noise model, and how the rows of its arcs are formed."""

    field: Stokes
    """The static field. The unknowns refer to its GM and radius."""
    unknowns: Unknowns
    noise: NoiseModel = NoiseModel()  # noqa: RUF009 (it is immutable)
    knot_fields: tuple[SubmonthlyField, ...] = ()
    """Fields that change within the solution. Their knots are eliminated before it, and are not among the unknowns."""
    lasting_errors: frozenset[str] = frozenset()
    """The model errors whose knots or unknowns get their size, and their correlation, from the noise estimation."""
    slow_degree: int | None = None
    """The highest degree of the model errors, if there are any. They do not reach the rows above that band."""
    node_degree: int = 0
    """The nodes of the partials are dense enough for this degree too. A pilot so has the blocks of the later rounds."""
    compress: bool = True
    keeps_groups: bool = False
    """Whether the normal equations of each observation group are summed apart."""
    keeps_days: bool = False
    """Whether the normal equations of each day are kept too."""
    allows_single: bool = True
    """Whether most products of a large system may be formed in single precision."""
    weights: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """The given weights of the groups."""
    variance_components: VarianceComponentsSettings = VarianceComponentsSettings()  # noqa: RUF009
    files: tuple[Path, ...] = ()
    """The files that all this was read from."""
    notes: tuple[str, ...] = ()

    @property
    def max_degree(self) -> int:
        """The highest degree of any force whose partials are needed."""
        of_unknowns = [part.max_degree for part in self.unknowns.forces]
        of_knots = [field.max_degree for field in self.knot_fields]
        return max(self.noise.max_degree, *of_unknowns, *of_knots)

    @property
    def low_degree(self) -> int:
        """The degree of a field that is enough to estimate the errors that outlast an arc."""
        of_knots = [field.max_degree for field in self.knot_fields]
        return max(thresholds.DEGREE_OF_LASTING_ERRORS, self.unknowns.gravity.min_degree, *of_knots)

    @property
    def is_large(self) -> bool:
        return len(self.unknowns.names) >= FEWEST_FOR_SINGLE

    @property
    def single(self) -> bool:
        """Whether single precision is used."""
        has_large_field = len(self.unknowns.gravity.names) >= _TIMES_MORE_IF_COLOURED * FEWEST_FOR_SINGLE
        pays = self.is_large if self.noise.is_white else has_large_field
        return self.allows_single and self.compress and pays

    @property
    def needs_all_recoveries(self) -> bool:
        """Whether a plain orbit fit under the solution would give other arc parameters than the solution has."""
        return not self.noise.is_white or bool(self.unknowns.shared.names)

    def over(self, days: Collection[datetime.date]) -> Self:
        """The setup for a solution of these days. The knots count from the first."""
        start = gps_seconds(min(days))
        return replace(self, knot_fields=tuple(replace(field, origin=start) for field in self.knot_fields))

    def sharing(self, shared: SharedParameters) -> Self:
        """The setup with these parameters of the arcs among the unknowns."""
        return replace(self, unknowns=replace(self.unknowns, shared=shared))

    def as_pilot(self) -> Self:
        """The setup of the first solution of the noise estimation, which only has to leave the right residuals."""
        degree = min(max(thresholds.PILOT_DEGREE, self.low_degree), self.unknowns.gravity.max_degree)
        return replace(self.truncated(degree).with_errors_as_noise(), node_degree=self.max_degree, keeps_days=False)

    def with_errors_as_noise(self) -> Self:
        """The setup without the knots of model errors. If the noise is estimated, their part then counts as noise."""
        return replace(self, knot_fields=tuple(field for field in self.knot_fields if field.is_signal))

    def under(self, estimates: NoiseEstimates) -> Self:
        """The setup with what has been estimated of the errors that outlast an arc."""
        fields = []
        for field in self.knot_fields:
            if field.name in estimates.knot_correlations:
                correlations = np.array([estimates.knot_correlations[field.name]])
                field = replace(field.tilted(estimates.knot_slopes[field.name]), correlations=correlations)
            fields.append(field)
        unknowns = replace(self.unknowns, constraint_factors=estimates.constraint_factors)
        return replace(self, knot_fields=tuple(fields), unknowns=unknowns)

    def truncated(self, max_degree: int) -> Self:
        """The setup with the field to a lower degree."""
        return replace(self, unknowns=self.unknowns.truncated(max_degree))

    def in_double_precision(self) -> Self:
        return replace(self, allows_single=False)

    def knots_within(self, start: float, end: float) -> Blocks:
        """The knots that act in an arc, in the order of their columns."""
        return tuple(block for field in self.knot_fields for block in field.blocks(start, end))
