"""One round of estimating the noise: solve, look at every arc's residuals, and pool what they tell."""

import numpy as np
from threadpoolctl import threadpool_limits

from grace_l2.errors import InputError
from grace_l2.pipeline.adjustment import Adjustment
from grace_l2.pipeline.day import process_day
from grace_l2.pipeline.month import Month
from grace_l2.pipeline.orbit_fit import FittedArc
from grace_l2.pipeline.progress import Progress
from grace_l2.pipeline.provenance import Provenance
from grace_l2.pipeline.rows import arc_equations
from grace_l2.pipeline.stopwatch import Stopwatch
from grace_l2.pipeline.team import Team
from grace_l2.pipeline.weighting import Groups
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.refinement import PROBES, ArcFindings, examine, pooled
from neq.cholesky import Cholesky
from neq.normals import weighted_sum
from neq.solution import constrained_matrix
from neq.variance import probes
from orbit.vectors import Array


def next_estimates(
    month: Month, groups: Groups, estimates: NoiseEstimates, provenance: Provenance, team: Team, progress: Progress
) -> NoiseEstimates:
    """`groups` were formed under `estimates`, and are on rank 0. They are freed."""
    estimation, mode = month.estimation, month.config.variance_components.noise

    def solve() -> Array:
        with threadpool_limits(team.lone_threads):
            return _solution_and_errors(month, groups)

    solution = team.first(solve)
    groups.clear()

    def look_at(fit: FittedArc, clock: Stopwatch) -> ArcFindings:
        equations = arc_equations(fit, estimation, estimates, clock)
        return examine(equations, solution, estimation.noise, estimates, all_sources=mode != "fixed")

    def own_days() -> list[ArcFindings]:
        findings, days = [], list(month.days)[team.rank :: team.size]
        progress.begin("Estimating the noise", len(days))
        for day in days:
            team.check()
            findings += process_day(month, day, provenance, look_at)[1]
            progress.step(f"{day}: noise examined in round {estimates.rounds + 1}")
        return findings

    findings = sorted((arc for share in team.each(own_days) for arc in share), key=lambda arc: arc.start)
    return pooled(estimates, findings, by_arc=mode == "arc")


def _solution_and_errors(month: Month, groups: Groups) -> Array:
    normals = weighted_sum(list(groups.values()), [1.0] * len(groups))
    try:
        factor = Cholesky(
            constrained_matrix(normals, Adjustment(month.config, month.estimation.unknowns, "").constraints)
        )
    except np.linalg.LinAlgError:
        raise InputError(
            "The noise cannot be estimated, because the days do not determine the field. Lower solution.max_degree, "
            "add days, or add a constraint (constraints.NAME.sigma)."
        ) from None
    errors = probes(len(normals.parameters), PROBES)
    factor.backward(errors)
    return np.column_stack([factor.solve(normals.right_hand_side), errors])
