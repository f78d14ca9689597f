"""From an arc's equations to white rows that hold only the solution's unknowns.

With Σ = L L', the rows L⁻¹ l = L⁻¹ A x + L⁻¹ B y have unit variance. A QR factorisation of L⁻¹ B splits them into rows
without the arc parameters y, which go into the normal equations, and rows that give y once x is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.formats.normals.stored import ALL_GROUPS
from grace_l2.normals.arc_equations import ArcEquations, CovarianceCache, arc_equations, without_cache
from grace_l2.normals.arc_noise import ArcNoise, assumed_arc_noise, estimated_arc_noise
from grace_l2.normals.setup import EstimationSetup
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.runtime.stopwatch import stage
from grace_l2.stochastic.disturbances import DisturbanceParameters, is_ranging_offset
from grace_l2.stochastic.estimates import NoiseEstimates
from neq.elimination import Recovery, eliminate_in_turn
from neq.normals import Rows
from orbit.vectors import Array


@dataclass(frozen=True)
class ArcRows:
    """The rows of each of an arc's `groups`, the way back to its parameters, and the `noise` that they assume."""

    groups: dict[str, Rows]
    recovery: Recovery
    noise: ArcNoise


def arc_rows(fit: OrbitFit, setup: EstimationSetup, estimates: NoiseEstimates) -> ArcRows:
    """The rows of an arc under the noise of these estimates."""
    equations = arc_equations(fit, setup, estimates)
    return reduced_rows(equations, setup, assumed_arc_noise(equations, estimates))


def reweighted_arc_rows(
    fit: OrbitFit,
    setup: EstimationSetup,
    estimates: NoiseEstimates,
    solution: TrialSolution | None,
    cache: CovarianceCache = without_cache,
) -> ArcRows:
    """The rows of an arc in a round of the noise estimation. If it has sizes of its own, it first estimates them."""
    equations = arc_equations(fit, setup, estimates, cache)
    if setup.noise.sizes != "arc":
        return reduced_rows(equations, setup, assumed_arc_noise(equations, estimates))
    with stage("noise"):
        noise = estimated_arc_noise(equations, solution, setup.noise, estimates)
    return reduced_rows(equations, setup, noise)


def reduced_rows(equations: ArcEquations, setup: EstimationSetup, noise: ArcNoise) -> ArcRows:
    """Whiten the `equations`, which are overwritten, and pre-eliminate the arc parameters."""
    arc = equations.compressed
    disturbances = DisturbanceParameters.of(arc, noise.disturbances)
    rounded_squares: Array | float = 0.0
    if not setup.noise.is_white:
        with stage("whitening"):
            estimates_knots = any(not field.is_signal for field in setup.knot_fields)
            as_noise = [] if estimates_knots else equations.knot_sources
            whitening = replace(equations, knot_sources=as_noise).whitening(noise.factors)
            equations.instrument_sources.clear()  # makes room for the factor's inverse
            for columns in (arc.local, disturbances.partials, equations.residual[:, None]):
                whitening.apply(columns)
            rounded_squares = whitening.apply_last(equations.design, equations.single)

    with stage("elimination"):
        local = disturbances.beside(arc.local, disturbances.partials)
        design = _with_zero_rows(equations.design, len(disturbances.names))
        residual = _with_zero_rows(equations.residual, len(disturbances.names))
        groups = {}
        for name, (rows, series_numbers) in _groups(arc, len(residual), setup.keeps_groups).items():
            # Under coloured noise the dropped rows are not independent of the others, and so do not count.
            dropped = [arc.dropped[number] for number in series_numbers] if setup.noise.is_white else []
            sources = {arc.fit.series[number].group for number in series_numbers}
            shortfall = sum(noise.shortfalls.get(source, 0.0) for source in sorted(sources))
            group_rows = Rows(
                design=design[rows],
                residual=residual[rows],
                observations=len(residual[rows]) + sum(count for count, _ in dropped),
                dropped_square_sum=float(sum(square_sum for _, square_sum in dropped) + shortfall),
                expansion=equations.expansion,
                single=equations.single,
                rounded_squares=rounded_squares,
                blocks=equations.knots,
            )
            groups[name] = local[rows], group_rows
        reduced, recovery = eliminate_in_turn([*arc.local_names, *disturbances.names], groups)

    fitted = np.append(arc.fit.estimates[~arc.fit.linearisation.is_shared], np.zeros(len(disturbances.names)))
    recovery = replace(recovery, values=fitted + recovery.values)
    return ArcRows(reduced, recovery.select([not is_ranging_offset(name) for name in recovery.parameters]), noise)


def _with_zero_rows(values: Array, count: int) -> Array:
    return np.concatenate([values, np.zeros((count, *values.shape[1:]))]) if count else values


def _groups(arc: CompressedArc, row_count: int, apart: bool) -> dict[str, tuple[slice | np.ndarray, Sequence[int]]]:
    """The rows and the numbers of the series of each group. All constraints go with the first group."""
    names = [series.group for series in arc.fit.series]
    if not apart:
        return {ALL_GROUPS: (slice(None), range(len(names)))}
    owners = np.full(row_count, names[0], object)
    for name, rows in zip(names, arc.rows, strict=True):
        owners[rows] = name
    return {name: (np.flatnonzero(owners == name), np.flatnonzero(np.array(names) == name).tolist()) for name in names}
