"""From a fitted arc to white rows that hold only the month's unknowns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from force_models.stokes import size
from grace_l2.errors import InputError
from grace_l2.observations.compression import Band
from grace_l2.pipeline.columns import FieldColumns, TideColumns
from grace_l2.pipeline.design import CompressedArc, compress
from grace_l2.pipeline.estimation import Estimation
from grace_l2.pipeline.orbit_fit import FittedArc
from grace_l2.pipeline.partials import Columns, force_partials
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.stochastic.estimates import NoiseEstimates
from neq.elimination import Recovery, eliminate_in_turn
from neq.noise import Source, Whitening
from neq.normals import Rows
from orbit.time import calendar
from orbit.vectors import Array

ALL_GROUPS = "observations"
# Noise outside the band leaks in at the ends of each block. Where it is stronger than inside, finer bases take it out.
_SMALLEST_POWER_IF_COLOURED = 1e-4


@dataclass(frozen=True)
class ArcEquations:
    """Observation equations before whitening. Their partials by the month's unknowns are `design @ expansion`."""

    arc: CompressedArc
    design: Array
    expansion: sparse.csc_array | None
    sources: list[Source]

    @property
    def start(self) -> str:
        return calendar(self.arc.edges[0]).isoformat()

    def whitening(self, factors: Mapping[str, float]) -> Whitening:
        try:
            return Whitening(self.sources, factors, len(self.design))
        except np.linalg.LinAlgError:
            names = ", ".join(dict.fromkeys(source.name for source in self.sources if source.covariance))
            raise InputError(
                f"The covariance of the arc from {self.start} is singular: its sources of noise ({names}) span too "
                "many orders of magnitude. Check their units and scales."
            ) from None

    def times(self, corrections: Array) -> Array:
        return self.design @ (corrections if self.expansion is None else self.expansion @ corrections)


def arc_equations(fit: FittedArc, estimation: Estimation, estimates: NoiseEstimates, clock: Stopwatch) -> ArcEquations:
    unknowns, noise, is_fast = estimation.unknowns, estimation.noise, estimation.config.solution.compress
    with clock("partials"):
        band = Band(estimation.max_degree, fit.orbits[0].period)
        band = replace(band, smallest_power=_SMALLEST_POWER_IF_COLOURED) if noise.densities else band
        arc = compress(fit, band if is_fast else None)
        field, random, expansion = FieldColumns(unknowns.gravity), noise.random_forces(arc), None
        estimated: list[Columns] = [field]
        if unknowns.tides and estimation.waves:
            estimated.append(tides := TideColumns(unknowns.tides, estimation.waves, arc, exact=not is_fast))
            expansion = sparse.block_diag([sparse.eye_array(field.count), tides.expansion], format="csc")
    partials = force_partials(arc, [*estimated, *random.values()], estimation.field, clock)
    ends = np.cumsum([sum(force.count for force in estimated), *(force.count for force in random.values())])
    design, *parts = np.hsplit(partials, ends[:-1])
    for one, rows in zip(fit.series, arc.rows, strict=True):
        if one.max_degree is not None:
            design[rows, max(size(one.max_degree) - unknowns.gravity.columns.start, 0) : field.count] = 0.0
    with clock("covariances"):
        sources = noise.sources(arc, list(zip(random, random.values(), parts, strict=True)), estimates)
    return ArcEquations(arc, design, expansion, sources)


def arc_rows(
    fit: FittedArc, estimation: Estimation, estimates: NoiseEstimates, clock: Stopwatch
) -> tuple[dict[str, Rows], Recovery]:
    """The rows of each group with the arc parameters eliminated, and the way back to the calibration parameters."""
    equations, linear = arc_equations(fit, estimation, estimates, clock), fit.linearisation
    arc, is_white = equations.arc, estimation.noise.is_white
    if not is_white:
        with clock("whitening"):
            whitening = equations.whitening(estimates.factors(equations.start))
            for values in (equations.design, arc.local, arc.residual[:, None]):
                whitening.apply(values)
    with clock("elimination"):
        groups = {}
        for name, (rows, series) in _groups(arc, estimation.config.keeps_groups).items():
            # Under coloured noise the dropped rows are not independent of the others, and so do not count.
            count, square_sum = np.sum([(0, 0), *(arc.dropped[i] for i in series if is_white)], axis=0)
            design, residual = equations.design[rows], arc.residual[rows]
            own = Rows(design, residual, len(residual) + int(count), 0, float(square_sum), equations.expansion)
            groups[name] = arc.local[rows], own
        reduced, recovery = eliminate_in_turn(linear.names, groups)
    return reduced, replace(recovery, values=linear.nominal + fit.values + recovery.values).select(linear.calibration)


def _groups(arc: CompressedArc, apart: bool) -> dict[str, tuple[slice | np.ndarray, list[int]]]:
    """The rows and the series of each group. The constraints on arc parameters go with the first."""
    names = [one.group for one in arc.fit.series]
    if not apart:
        return {ALL_GROUPS: (slice(None), list(range(len(names))))}
    owners = np.full(len(arc.residual), names[0], object)
    for name, rows in zip(names, arc.rows, strict=True):
        owners[rows] = name
    return {name: (np.flatnonzero(owners == name), [i for i, n in enumerate(names) if n == name]) for name in names}
