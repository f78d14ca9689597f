"""Variance components whose scope is one arc: the size of each source of noise, and the disturbed spans."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from grace_l2.normals.arc_equations import ArcEquations
from grace_l2.normals.disturbed_spans import without_disturbances
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.normals.variance_components import Components, Statistics, VarianceComponent
from grace_l2.normals.weighted_residuals import FOUND, WeightedResiduals, WhitenedArc
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.accelerometer import source_of
from grace_l2.stochastic.estimates import NoiseEstimates, Span
from grace_l2.stochastic.model import NoiseModel


@dataclass(frozen=True)
class ArcNoise:
    """The noise of one arc: the `factors` on the variances of its sources, and its `disturbances`."""

    label: str
    start: float
    end: float
    factors: dict[str, float]
    disturbances: list[Span] = field(default_factory=list)
    redundancies: dict[str, float] = field(default_factory=dict)
    """The degrees of freedom of each factor that the arc has estimated itself."""
    misfit: float = 1.0
    """The variance of the ranging's residuals over that of the noise which the arc started from."""
    shortfalls: dict[str, float] = field(default_factory=dict)
    """For each source that its floor holds up, by how much its square sum falls short of its redundancy.

    That must not lower sigma0: a smooth GNV1B does not make the field's errors any smaller.
    """

    @property
    def seconds(self) -> float:
        return self.end - self.start


def assumed_arc_noise(equations: ArcEquations, estimates: NoiseEstimates) -> ArcNoise:
    """The noise that the estimates have for an arc."""
    known = estimates.factors(equations.label)
    sources = equations.instrument_sources + equations.model_sources
    factors = {source.name: known.get(source.name, 1.0) for source in sources}
    start, end = equations.compressed.edges[[0, -1]].tolist()
    return ArcNoise(equations.label, start, end, factors, estimates.disturbances.get(equations.label, []))


def estimated_arc_noise(
    equations: ArcEquations,
    solution: TrialSolution | None,
    model: NoiseModel,
    estimates: NoiseEstimates,
) -> ArcNoise:
    """The noise that an arc's residuals under a solution show."""
    assumed = assumed_arc_noise(equations, estimates)
    factors = assumed.factors
    effects = equations.effects(solution)
    residuals = WeightedResiduals(WhitenedArc(equations, effects, factors))
    if model.seeks_disturbances:
        residuals = without_disturbances(residuals, effects, solution)
    misfit = residuals.misfit

    # One arc cannot separate errors of the models from those of the instruments as well as a sample has.
    names = [name for name in factors if not (estimates.shares and name in model.model_errors)]
    components = Components([VarianceComponent(name, least_factor=_least(name, model, estimates)) for name in names])
    statistics = _statistics(residuals, names)
    shares_left = [
        estimates.shares.get(name) or share for name, share in zip(names, statistics.shares_left, strict=True)
    ]
    last_step = thresholds.LAST_STEP if solution else thresholds.LAST_STEP_OF_PILOT
    for _ in range(thresholds.MOST_STEPS):
        step = components.step(np.log([factors[name] for name in names]), statistics, np.array(shares_left))
        changes = np.exp(step.logarithms) / [factors[name] for name in names]
        factors = factors | dict(zip(names, np.exp(step.logarithms).tolist(), strict=True))
        if step.size < last_step:
            break
        residuals = WeightedResiduals(WhitenedArc(equations, effects, factors), residuals.spans)
        statistics = _statistics(residuals, names)

    redundancies = dict(zip(names, step.redundancies.tolist(), strict=True))
    shortfalls = {
        member.name: float(max(redundancies[member.name] - found / change, 0))
        for member, found, change in zip(components.members, statistics.sums[:, FOUND], changes, strict=True)
        if factors[member.name] < 1.01 * member.least_factor
    }
    return replace(
        assumed,
        factors=factors,
        disturbances=residuals.spans,
        redundancies=redundancies,
        misfit=misfit,
        shortfalls=shortfalls,
    )


def _statistics(residuals: WeightedResiduals, names: Sequence[str]) -> Statistics:
    parts = np.column_stack([residuals.part(name) for name in names])
    return Statistics(np.array([residuals.sums(name) for name in names]), residuals.information(parts))


def _least(source: str, model: NoiseModel, estimates: NoiseEstimates) -> float:
    """The least factor on a source that keeps each of its spectra above its floor."""
    factors = [
        floor / min(estimates.spectra.get(spectrum, [1]))
        for spectrum, floor in model.estimated_spectra.items()
        if source_of(spectrum) == source
    ]
    return max(factors, default=thresholds.SMALLEST_FACTOR)


def pooled_sizes(arcs: Sequence[ArcNoise]) -> tuple[dict[str, float], dict[str, float]]:
    """The factor of each source for all arcs together, and its redundancy. Each arc counts by its redundancy."""
    sums: Counter[Any] = Counter()
    redundancies: Counter[Any] = Counter()
    for arc in arcs:
        redundancies.update(arc.redundancies)
        sums.update({name: arc.factors[name] * redundancy for name, redundancy in arc.redundancies.items()})
    factors = {name: sums[name] / redundancy for name, redundancy in redundancies.items() if redundancy > 0}
    return factors, {name: redundancies[name] for name in factors}


def median_sizes(arcs: Sequence[ArcNoise]) -> dict[str, float]:
    """The median factor of each source."""
    names = sorted({name for arc in arcs for name in arc.factors})
    return {name: float(np.median([arc.factors[name] for arc in arcs if name in arc.factors])) for name in names}
