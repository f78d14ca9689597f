"""The estimator's loop: form the normal equations, solve them, estimate the noise, and repeat until it has settled.

Arcs that have sizes of their own estimate them while their rows are formed. So a round is one pass over the days.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from grace_l2.errors import InputError
from grace_l2.estimation.accumulation import Pass
from grace_l2.estimation.arcs import Arcs
from grace_l2.estimation.knots import StoredKnots
from grace_l2.estimation.lasting_errors import with_lasting_errors
from grace_l2.estimation.month_noise import MonthNoise
from grace_l2.estimation.rounds import Round
from grace_l2.estimation.store import PartialSum, Store
from grace_l2.formats.normals.stored import Groups
from grace_l2.formats.spectrum import REVOLUTION_S
from grace_l2.normals.arc_noise import ArcNoise, pooled_sizes
from grace_l2.normals.setup import EstimationSetup
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.orbit_fit.shared_terms import shared_parameters_of
from grace_l2.parameters.shared import SharedParameter, SharedParameters
from grace_l2.runtime.mpi import ALONE, Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates
from neq.normals import weighted_sum
from neq.rounding import RoundingError
from neq.solution import estimate_with_errors


@dataclass(frozen=True)
class _Outcome:
    """What a round has found. It has no `solution` if the noise is not estimated."""

    estimates: NoiseEstimates
    solution: TrialSolution | None = None


@dataclass(frozen=True)
class Estimator:
    """The estimator of one solution. Every rank of the `team` makes the same calls."""

    setup: EstimationSetup
    arcs: Arcs
    store: Store = field(default_factory=Store)
    team: Communicator = ALONE
    progress: Progress = field(default_factory=Progress)

    def with_shared_parameters(self) -> "Estimator":
        """The estimator with the parameters that the arcs share among its unknowns. Finding those reads all arcs."""
        stretches = list(self.arcs.stretches)[self.team.rank :: self.team.size]

        def of_rank() -> set[SharedParameter]:
            arcs = (arc for stretch in stretches for arc in self.arcs.read(stretch))
            return {parameter for arc in arcs for parameter in shared_parameters_of(arc)}

        found = [parameter for share in self.team.on_all(of_rank) for parameter in share]
        return replace(self, setup=self.setup.sharing(SharedParameters.joined(found)))

    def normal_equations(self) -> tuple[Groups, NoiseEstimates]:
        """The final normal equations, with any knots eliminated, and the noise that they were formed under.

        Only rank 0 gets the normal equations. There are none if no arc can be used. Their halves are in the store.
        """
        current = self.team.on_root(self.store.read_round)
        while True:
            setup = self._setup_of(current)
            total = Pass(setup, current, self.arcs, self.store, self.team, self.progress).total()
            if not total.arcs:
                return {}, current.estimates
            outcome = self.team.on_root(lambda: self._solve(total, setup, current))  # noqa: B023
            if outcome is None:
                current = self.turn_to_double_precision()
                continue
            estimates = outcome.estimates
            if outcome.solution is None or estimates.settled or current.number >= setup.variance_components.rounds:
                self.team.on_root(lambda: self.store.write_halves(total.halves))  # noqa: B023
                return total.groups, estimates
            total.groups.clear()
            total.halves.groups.clear()
            with stage("noise"), stopwatch():  # what is inside counts as this stage alone
                noise = MonthNoise(
                    self.setup, outcome.solution, estimates, self.arcs, self.store, self.team, self.progress
                )
                current = Round(
                    current.number + 1, noise.next_estimates(total.arcs), outcome.solution, current.needs_double
                )
            self.team.on_root(lambda: self.store.write_round(current))  # noqa: B023

    def turn_to_double_precision(self) -> Round:
        """Begin the last round again, in double precision."""

        def begin() -> Round:
            again = replace(self.store.read_round(), needs_double=True)
            self.store.write_round(again)
            self.progress.say(
                'Single precision does not suffice: starting again. solution.precision = "double" saves this time.'
            )
            return again

        return self.team.on_root(begin)

    def _setup_of(self, current: Round) -> EstimationSetup:
        setup = self.setup.in_double_precision() if current.needs_double else self.setup
        return setup.as_pilot() if setup.noise.is_estimated and current.number == 0 else setup

    def _solve(self, total: PartialSum, setup: EstimationSetup, current: Round) -> _Outcome | None:
        """Eliminate the knots from the sum, and solve it if the noise is estimated. None asks for double precision."""
        estimates = _with_arcs(current, total.arcs, setup)
        stretches = sorted(total.stretches)
        try:
            with threadpool_limits(self.team.lone_threads), _determined():
                estimates = self._with_lasting_errors(estimates, total, setup, current)
                knots = StoredKnots(setup.under(estimates), self.store)
                if setup.knot_fields:
                    factors = knots.eliminate_with_estimated_weights(
                        total.groups, stretches, estimates.knot_factors, total.halves
                    )
                    estimates = replace(estimates, knot_factors=factors)
                if not setup.noise.is_estimated:
                    return _Outcome(estimates)
                with stage("noise"):
                    solution = _trial_solution(total.groups, knots, is_pilot=current.number == 0)
                    is_settled = current.solution is not None and _has_settled(total, knots, solution, current.solution)
        except RoundingError:
            return None
        return _Outcome(replace(estimates, settled=is_settled), solution)

    @stage("noise")
    def _with_lasting_errors(
        self, estimates: NoiseEstimates, total: PartialSum, setup: EstimationSetup, current: Round
    ) -> NoiseEstimates:
        knots = StoredKnots(setup, self.store)

        def solution_before() -> TrialSolution:
            """A pilot has none before it, and is solved once under the assumed sizes."""
            return current.solution or _trial_solution(
                total.groups, replace(knots, setup=replace(setup, knot_fields=())), is_pilot=True
            )

        return with_lasting_errors(estimates, total, knots, solution_before)


@contextmanager
def _determined() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise InputError(
            "The noise and the weights cannot be estimated, because the days do not determine the field. Lower "
            "solution.max_degree, add days, or add a constraint (constraints.NAME.sigma)."
        ) from None


def _with_arcs(current: Round, arcs: Sequence[ArcNoise], setup: EstimationSetup) -> NoiseEstimates:
    """The estimates of a round, with what its arcs have found of their own noise."""
    estimates = replace(current.estimates, rounds=current.number)
    if setup.noise.sizes != "arc":
        return estimates
    if not setup.noise.estimated_spectra:
        sizes, redundancies = pooled_sizes(arcs)
        estimates = replace(estimates, month=sizes, redundancies=redundancies)
    disturbances = {arc.label: arc.disturbances for arc in arcs if arc.disturbances}
    return replace(estimates, arcs={arc.label: arc.factors for arc in arcs}, disturbances=disturbances)


def _trial_solution(groups: Groups, knots: StoredKnots, is_pilot: bool) -> TrialSolution:
    setup = knots.setup
    weights = setup.weights if setup.knot_fields else {}  # those under which the knots were eliminated
    normals = weighted_sum(list(groups.values()), [weights.get(name, 1.0) for name in groups])
    if is_pilot and normals.rounding:
        normals = replace(normals, rounding=replace(normals.rounding, leeway=thresholds.PILOT_ROUNDING_LEEWAY))
    columns = np.column_stack(estimate_with_errors(normals, setup.unknowns.constraints(), thresholds.PROBES))
    gravity = setup.unknowns.gravity
    of_field, of_others = np.split(columns, [len(gravity.names)])
    signals = {field.name for field in setup.knot_fields if field.is_signal}  # knots of errors count as noise
    of_knots = knots.values_and_errors(columns) if signals else {}
    of_signals = {block: rows for block, rows in of_knots.items() if block.owner in signals}
    return TrialSolution(gravity.max_degree, of_field, of_others, of_signals)


def _has_settled(total: PartialSum, knots: StoredKnots, solution: TrialSolution, before: TrialSolution) -> bool:
    """Whether the solution `before` left nearly the same residuals. Then the noise that it gave is right.

    The whitened residuals change by the square sum Δ' N Δ. Within the band of the field, their own is their number.
    Each coefficient that a pilot lacked adds 1 by absorbing noise. That was no error of the pilot's residuals.
    """
    count = len(knots.setup.unknowns.names)
    change = solution.of_unknowns(count)[:, 0] - before.of_unknowns(count)[:, 0]
    of_knots = {block: rows[:, 0] - before.of_knots((block,))[:, 0] for block, rows in solution.knots.items()}
    square_sum = sum(float(change @ (normals.matrix @ change)) for normals in total.groups.values())
    square_sum += knots.added_square_sum(sorted(total.stretches), change, of_knots)
    square_sum -= len(solution.field) - len(before.field)
    rows_in_band = 2 * solution.max_degree * sum(arc.seconds for arc in total.arcs) / REVOLUTION_S
    return bool(square_sum < thresholds.SETTLED_SHARE * rows_in_band)
