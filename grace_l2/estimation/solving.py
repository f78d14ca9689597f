"""From the final normal equations of a solution to all that is estimated with it."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from force_models.stokes import Stokes
from grace_l2.config.schema import Config
from grace_l2.estimation.arcs import UsedArc, days_of
from grace_l2.estimation.daily import DailyNormals
from grace_l2.estimation.halves import Halves
from grace_l2.estimation.knots import StoredKnots
from grace_l2.estimation.parts import interval_means, solve_spans
from grace_l2.estimation.store import Store
from grace_l2.estimation.without_noise import with_usable_errors
from grace_l2.evaluation.leave_one_out import Round, find_bad_days
from grace_l2.formats.normals.stored import Groups
from grace_l2.normals.post_fit import Corrections
from grace_l2.normals.setup import EstimationSetup
from grace_l2.solution.error_check import NOT_CHECKED, ErrorCheck
from grace_l2.solution.solver import GravitySolution, Part
from grace_l2.solution.submonthly import WantedRecovery
from grace_l2.solution.system import NormalSystem
from grace_l2.solution.weighting import require_known_groups
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import Constraint
from neq.elimination import Recovery

Day = datetime.date
# The value and the sigma of each parameter, by its name.
Calibration = dict[str, dict[str, float]]


@dataclass(frozen=True, repr=False, kw_only=True)
class Estimate(GravitySolution):
    """A solution with all that was estimated beside its field."""

    noise: NoiseEstimates
    corrections: Corrections
    calibration: dict[str, Calibration]
    """The reported parameters of each arc, by its label."""
    error_check: ErrorCheck | None
    """The check of the formal errors against two halves of the days. It is None if it could not be made."""
    submonthly: list[Part]
    spans: dict[str, list[Part]]
    warnings: list[str]
    notes: list[str]


@dataclass
class Solver:
    """Solves the normal equations of the `used` arcs, which are listed by their stretch.

    `reference_of` gives the a priori field of some days to some degree. `extra` are constraints beside the config's.
    """

    config: Config
    setup: EstimationSetup
    store: Store
    used: dict[Day, list[UsedArc]]
    noise: NoiseEstimates
    reference_of: Callable[[Sequence[Day], int], Stokes]
    extra: Sequence[Constraint] = ()
    _elimination: str = field(default="normals", init=False)
    _halves_without_bad_days: Halves | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.setup = self.setup.under(self.noise)

    @property
    def arcs(self) -> list[UsedArc]:
        return [arc for arcs in self.used.values() for arc in arcs]

    @property
    def reference(self) -> Stokes:
        return self.reference_of(days_of(self.arcs), self.setup.unknowns.gravity.max_degree)

    def _system(self, groups: Groups) -> NormalSystem:
        """The `groups` with the config's weights and all constraints."""
        require_known_groups(self.config.weights, list(groups))
        days = days_of(self.arcs)
        system = NormalSystem(
            groups,
            self.setup.unknowns,
            self.reference,
            tuple(days),
            weights=self.config.weights,
            variance_components=self.config.variance_components,
            name=f"the {len(days)} day(s) from {days[0]}",
            advice=f"{NormalSystem.advice}, and pass --overwrite",
        )
        return system.with_constraints(self.extra)

    def remove_bad_days(self, groups: Groups) -> list[Round]:
        """Take the stretches that spoil the solution out of the `groups` and out of `used`, the worst first."""
        constraints = self._system(groups).constraints
        daily = DailyNormals(self.setup, self.store, self.config.weights, self.noise.knot_factors)
        whole = daily.sum(list(self.used), order=list(groups)) if self.setup.knot_fields else groups
        rounds = find_bad_days(
            list(self.used),
            partial(daily.without, whole, list(self.used)),
            self.setup.unknowns.gravity,
            constraints,
            self.config.leave_one_out,
            self.config.evaluation,
        )
        bad_stretches = [datetime.date.fromisoformat(trial.bad_day) for trial in rounds if trial.bad_day]
        for stretch in bad_stretches:
            del self.used[stretch]
            for name, normals in self.store.read_daily(stretch).items():
                whole[name].add(normals, -1)
        if not bad_stretches:
            return rounds
        halves = self._halves_without_bad_days = daily.halves(list(self.used))
        if self.setup.knot_fields:
            self._elimination = "solution"
            knots = StoredKnots(self.setup, self.store, self._elimination)
            factors = knots.eliminate_with_estimated_weights(whole, list(self.used), self.noise.knot_factors, halves)
            self.noise = replace(self.noise, knot_factors=factors)
            groups.update(whole)
        return rounds

    def solve(self, groups: Groups) -> Estimate:
        """Solve the `groups`, and free them."""
        config = self.config
        days = days_of(self.arcs)
        system = self._system(groups).weighted()
        groups.clear()
        solution, notes = with_usable_errors(system.solve_field(config.solution.also_degrees), config)

        knots = StoredKnots(self.setup, self.store, self._elimination)
        values = solution.solution.values
        of_knots = {block: rows[:, 0] for block, rows in knots.values_and_errors(values[:, None]).items()}
        weights = {weight.name: weight.weight for weight in system.applied_weights if weight.kind == "group"}
        warnings = []
        if max(weights.values()) > 2 * min(weights.values()) and any(arc.recovery for arc in self.arcs):
            warnings.append(
                "Biases and scales were fitted before the groups were weighted anew, so their errors are upper bounds."
            )
        wants_submonthly = config.submonthly.enabled and config.products.submonthly
        daily = DailyNormals(self.setup, self.store, weights, self.noise.knot_factors)
        spans = solve_spans(config.spans, self.used, daily, solution, self.reference_of, self._first_and_last_day(days))
        halves = self._halves_without_bad_days or self.store.read_halves()
        error_check = halves.check(solution.solution, self.used, weights)
        notes += spans.notes
        return Estimate(
            **vars(solution),
            noise=self.noise,
            corrections=Corrections(values, of_knots),
            calibration=self._calibration(solution, knots, weights),
            error_check=error_check,
            submonthly=interval_means(self.arcs, knots, solution, self.reference_of) if wants_submonthly else [],
            spans=spans.parts,
            warnings=warnings + spans.warnings,
            notes=notes if error_check else [*notes, NOT_CHECKED],
        )

    def _first_and_last_day(self, days: Sequence[Day]) -> tuple[Day, Day]:
        """Those of the solution's period, whether or not they have data."""
        period = period_around(self.config, days)
        return period[0], period[-1]

    def _calibration(
        self, solution: GravitySolution, knots: StoredKnots, weights: Mapping[str, float]
    ) -> dict[str, Calibration]:
        """The arcs were pre-eliminated before their groups were weighted. The least weight errs on the safe side."""
        names = {}

        def recovery_of(arc: UsedArc) -> Recovery:
            assert arc.recovery is not None
            recovery = arc.recovery()
            names[arc.label] = recovery.parameters
            return replace(recovery, variances=recovery.variances / min(weights.values()))

        arcs = [arc for arc in self.arcs if arc.recovery]
        wanted = [
            WantedRecovery(self.setup.knots_within(arc.start, arc.end), partial(recovery_of, arc)) for arc in arcs
        ]
        calibration = {}
        for arc, (values, sigmas) in zip(arcs, knots.recovered(wanted, solution.solution), strict=True):
            estimates = zip(names[arc.label], np.asarray(values).tolist(), sigmas.tolist(), strict=True)
            calibration[arc.label] = {str(name): {"value": value, "sigma": sigma} for name, value, sigma in estimates}
        return calibration


def period_around(config: Config, days: Sequence[Day]) -> list[Day]:
    """These days, and all others of the config's solutions that have one of them."""
    solutions = config.period.solutions().values() if config.period.is_given else ()
    return sorted({*days, *(day for solution in solutions if not set(solution).isdisjoint(days) for day in solution)})
