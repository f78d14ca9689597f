"""The noise that is common to a month, from the residuals under a solution. The ranks share the days."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from grace_l2.errors import InputError
from grace_l2.estimation.arcs import Arcs
from grace_l2.estimation.store import Store
from grace_l2.normals.arc_equations import ArcEquations, arc_equations
from grace_l2.normals.arc_noise import ArcNoise, estimated_arc_noise, median_sizes, pooled_sizes
from grace_l2.normals.sample_noise import (
    ArcStatistics,
    SampleArc,
    after_step,
    logarithms_of,
    month_components,
    total_of_ordinary,
)
from grace_l2.normals.setup import EstimationSetup
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.progress import Progress
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates
from orbit.time import calendar

T = TypeVar("T")
Day = datetime.date


@dataclass(frozen=True)
class MonthNoise:
    """The step from a `solution`, and the `estimates` that it was formed with, to those of the next round."""

    setup: EstimationSetup
    solution: TrialSolution
    estimates: NoiseEstimates
    arcs: Arcs
    store: Store
    team: Communicator
    progress: Progress

    def next_estimates(self, formed: Sequence[ArcNoise]) -> NoiseEstimates:
        """`formed` is the noise of the arcs in that solution. Each arc seeks its disturbed spans anew."""
        if self.setup.noise.estimated_spectra:
            return self._with_spectra(formed)
        if self.setup.noise.sizes == "month":
            return self._with_pooled_sizes()
        return replace(self.estimates, disturbances={})

    def _own_results(
        self, task: str, stretches: Sequence[Day], function: Callable[[ArcEquations], T], line: str
    ) -> list[T]:
        """The function of the equations of each arc, in this rank's share of the stretches."""
        of_rank = stretches[self.team.rank :: self.team.size]
        self.progress.begin(task, len(of_rank))
        cache = self.store.model_covariances
        setup = self.setup.with_errors_as_noise()
        results = []
        for stretch in of_rank:
            self.team.check()
            results += self.arcs.map(stretch, lambda fit: function(arc_equations(fit, setup, self.estimates, cache)))
            self.progress.step(f"{stretch}: {line} round {self.estimates.rounds + 1}")
        return results

    def _with_pooled_sizes(self) -> NoiseEstimates:
        """Sizes need no sample: each arc estimates its own, and they are pooled."""

        def noise_of(equations: ArcEquations) -> ArcNoise:
            return estimated_arc_noise(equations, self.solution, self.setup.noise, self.estimates)

        stretches = list(self.arcs.stretches)
        shares = self.team.on_all(
            lambda: self._own_results("Estimating the noise", stretches, noise_of, "noise examined in")
        )
        sizes, redundancies = pooled_sizes(
            sorted((arc for share in shares for arc in share), key=lambda arc: arc.label)
        )
        return replace(self.estimates, month=sizes, redundancies=redundancies)

    def _with_spectra(self, formed: Sequence[ArcNoise]) -> NoiseEstimates:
        """Spectra and sizes from a sample of days, whose residuals stay in memory."""
        model = self.setup.noise
        stretches = ordinary_stretches(self.arcs, formed, self.setup.variance_components.spectrum_days)
        sample: list[SampleArc] = []

        def sample_arc(equations: ArcEquations) -> SampleArc:
            return SampleArc(equations, self.solution, model, self.estimates)

        def read() -> set[str]:
            sample.extend(
                self._own_results("Estimating the spectra", stretches, sample_arc, "taken into the sample of")
            )
            return {group for arc in sample for group in arc.groups}

        def gathered(function: Callable[[SampleArc], ArcStatistics]) -> list[ArcStatistics]:
            shares = self.team.on_all(lambda: list(map(function, sample)))
            return sorted((arc for share in shares for arc in share), key=lambda arc: arc.label)

        groups = {group for share in self.team.on_all(read) for group in share}
        if not groups:
            raise InputError(
                f"The spectra were to come from {', '.join(map(str, stretches))}, where no arc can be used. "
                "Exclude those days, or raise variance_components.spectrum_days."
            )
        components = month_components(model, groups, self.estimates)
        first, *others = [arc.statistics for arc in gathered(lambda arc: arc.as_solved(components, self.estimates))]
        shares_left = sum(others, first).shares_left

        # The factors of a pilot contain the signal. They would decide what the data cannot, so they are no start.
        sizes = self.estimates.month | median_sizes(formed) if self.estimates.rounds else {}
        estimates = replace(self.estimates, month=sizes, arcs={}, disturbances={}, sample=list(map(str, stretches)))
        for _ in range(thresholds.MOST_STEPS):
            statistics = total_of_ordinary(gathered(lambda arc: arc.under(components, estimates)))  # noqa: B023
            step = components.step(logarithms_of(components, estimates), statistics, shares_left)
            estimates = after_step(estimates, components, step, statistics)
            if step.size < thresholds.LAST_STEP:
                break
        return estimates


def ordinary_stretches(arcs: Arcs, formed: Sequence[ArcNoise], days: int) -> list[Day]:
    """Stretches of about so many `days` in all, spread over the month, that are neither noisy nor short."""
    by_stretch = {
        stretch: [arc for arc in formed if calendar(arc.start).date() in days_of_stretch]
        for stretch, days_of_stretch in arcs.stretches.items()
    }
    misfits = {
        stretch: max(arc.misfit for arc in of_stretch) for stretch, of_stretch in by_stretch.items() if of_stretch
    }
    most_misfit = thresholds.MOST_MISFIT_OF_SAMPLE * np.median(list(misfits.values()))
    candidates = [stretch for stretch, misfit in misfits.items() if misfit <= most_misfit]

    # Only days with every instrument, such as the laser, can show the noise of all.
    sources = {stretch: len({name for arc in by_stretch[stretch] for name in arc.factors}) for stretch in candidates}
    candidates = [stretch for stretch in candidates if sources[stretch] == max(sources.values())]
    seconds = {stretch: sum(arc.seconds for arc in by_stretch[stretch]) for stretch in candidates}
    least_seconds = thresholds.LEAST_COVERAGE_OF_SAMPLE * max(seconds.values())
    candidates = [stretch for stretch in candidates if seconds[stretch] >= least_seconds]

    longest = max(len(arcs.stretches[stretch]) for stretch in candidates)
    count = min(len(candidates), -(-days // longest))
    return [candidates[int((number + 0.5) * len(candidates) / count)] for number in range(count)]
