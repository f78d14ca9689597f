"""Variance components whose scope is the month: spectra and sizes, from a sample of arcs that stay in memory."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from grace_l2.normals.arc_equations import ArcEquations
from grace_l2.normals.disturbed_spans import without_disturbances
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.normals.variance_components import Components, Statistics, Step, VarianceComponent
from grace_l2.normals.weighted_residuals import EXPECTED, FOUND, WeightedResiduals, WhitenedArc, by_kind
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.accelerometer import (
    AXES,
    TRANSPLANT,
    TRANSPLANT_AXES,
    sampled_under,
    sharing_fast_noise,
    slow_frequencies,
    slow_spectra,
    source_of,
)
from grace_l2.stochastic.estimates import FREQUENCY_NODES_HZ, NoiseEstimates, between_nodes
from grace_l2.stochastic.model import NoiseModel
from grace_l2.stochastic.spectra import Density
from grace_l2.stochastic.stationary import rows_of_waves, transform
from orbit.vectors import Array


def month_components(model: NoiseModel, groups: Collection[str], estimates: NoiseEstimates) -> Components:
    """The estimated spectra, and then the sizes of all other sources.

    `groups` are the sources that only some arcs may have: groups of observations, and the transplant.

    An error that repeats in all arcs has at least the size that its unknowns have shown in the `estimates`. The field
    absorbs much of its other degrees, so their residuals would give too small a size.
    """
    spectra = [
        VarianceComponent(source_of(name), name, len(FREQUENCY_NODES_HZ), floor)
        for name, floor in model.estimated_spectra.items()
        if name not in TRANSPLANT_AXES or TRANSPLANT in groups
    ]
    others = {*groups, *model.force_sources} - {spectrum.source for spectrum in spectra}
    sizes = [
        VarianceComponent(source, least_factor=estimates.constraint_factors.get(source, thresholds.SMALLEST_FACTOR))
        for source in sorted(others)
    ]
    return Components(spectra if model.sizes == "fixed" else spectra + sizes)


def logarithms_of(components: Components, estimates: NoiseEstimates) -> Array:
    """The logarithm of each factor that the estimates put on the assumed variances."""
    logarithms = np.zeros(components.count)
    for member in components.members:
        size = estimates.month.get(member.source, 1.0)
        logarithms[components.places[member.name]] = np.log(size) + np.log(estimates.spectra.get(member.name, 1.0))
    return logarithms


def after_step(estimates: NoiseEstimates, components: Components, step: Step, statistics: Statistics) -> NoiseEstimates:
    """The estimates with the factors of a step.

    The size of a source is the geometric mean over its nodes, each by its redundancy. Its spectra hold the rest.
    """
    sources = np.array([member.source for member in components.members for _ in range(member.nodes)])
    sizes = {}
    redundancies = {}
    shares = {}
    for source in dict.fromkeys(sources.tolist()):
        weights = step.redundancies[sources == source]
        if weights.any():
            sizes[source] = float(np.exp(np.average(step.logarithms[sources == source], weights=weights)))
            redundancies[source] = float(weights.sum())
            shares[source] = redundancies[source] / float(statistics.sums[sources == source, EXPECTED].sum())
    spectra = {
        member.name: (np.exp(step.logarithms[components.places[member.name]]) / sizes[member.source]).tolist()
        for member in components.members
        if member.spectrum and member.source in sizes
    }
    return replace(
        estimates,
        month=estimates.month | sizes,
        spectra=estimates.spectra | spectra,
        redundancies=redundancies,
        shares=shares,
    )


@dataclass(frozen=True)
class ArcStatistics:
    """What one arc shows of the month's components, and its square sums for each source as a whole."""

    label: str
    statistics: Statistics
    by_source: dict[str, Array]


def total_of_ordinary(arcs: Sequence[ArcStatistics]) -> Statistics:
    """The sum over the arcs that are not much noisier than the others. The quietest always counts."""
    excess = np.zeros(len(arcs))
    for source in {source for arc in arcs for source in arc.by_source}:
        having = [number for number, arc in enumerate(arcs) if source in arc.by_source]
        sums = np.array([arcs[number].by_source[source] for number in having]) + 1
        ratios = sums[:, FOUND] / sums[:, EXPECTED]
        usual = np.quantile(ratios, 0.5, method="lower")
        limits = usual * (thresholds.ODD_ARC + 3 * np.sqrt(2 / sums[:, EXPECTED]))
        excess[having] = np.maximum(excess[having], ratios / limits)
    first, *others = [arc.statistics for arc, ratio in zip(arcs, excess, strict=True) if ratio <= max(1, excess.min())]
    return sum(others, first)


@dataclass(frozen=True)
class _NodeSums:
    """What a spectrum's nodes have in some rows, before their factors: square `sums` by kind, and their `parts`."""

    spectrum: str
    sums: Array
    parts: list[tuple[slice, Array]]


class SampleArc:
    """An arc's residuals under a solution, and what it takes to weight them under other spectra.

    It remembers the disturbed spans that it has found, and starts each search from those.
    """

    def __init__(
        self, equations: ArcEquations, solution: TrialSolution, model: NoiseModel, estimates: NoiseEstimates
    ) -> None:
        self.groups = {source.name for source in equations.instrument_sources}
        self._effects = equations.effects(solution)
        self._equations = equations.without_design()
        self._solution = solution
        self._model = model
        self._spans = estimates.disturbances.get(equations.label, [])

    def as_solved(self, components: Components, estimates: NoiseEstimates) -> ArcStatistics:
        """The statistics under the weights that gave the solution, which must be those that it was made with."""
        whitened = WhitenedArc(self._equations, self._effects, estimates.factors(self._equations.label))
        self._equations = replace(self._equations, instrument_sources=[])  # frees their memory
        return self._statistics(WeightedResiduals(whitened, self._spans), components, estimates)

    def under(self, components: Components, estimates: NoiseEstimates) -> ArcStatistics:
        """The statistics under the month's spectra and sizes."""
        sources = self._model.instrument_sources(self._equations.compressed, self._equations.slow_partials, estimates)
        equations = replace(self._equations, instrument_sources=sources)
        residuals = WeightedResiduals(WhitenedArc(equations, self._effects, estimates.month), self._spans)
        if self._model.seeks_disturbances:
            residuals = without_disturbances(residuals, self._effects, self._solution)
        self._spans = residuals.spans
        return self._statistics(residuals.without_solution_errors(), components, estimates)

    def _statistics(
        self, residuals: WeightedResiduals, components: Components, estimates: NoiseEstimates
    ) -> ArcStatistics:
        sums = np.zeros((components.count, 3))
        parts = np.zeros((len(residuals.arc.residual), components.count))
        by_source = {}
        for member in components.members:
            if member.spectrum is None and member.source in residuals.source_names:
                place = components.places[member.name]
                sums[place] = by_source[member.source] = residuals.sums(member.source)
                parts[:, place] = residuals.part(member.source)[:, None]
        for node_sums in (*self._of_stationary_noise(residuals), *self._of_slow_noise(residuals)):
            source = source_of(node_sums.spectrum)
            place = components.places[node_sums.spectrum]
            shape = np.array(estimates.spectra.get(node_sums.spectrum, 1.0), ndmin=1)
            factors = residuals.whitened.factors.get(source, 1.0) * shape
            sums[place] += factors[:, None] * node_sums.sums
            by_source[source] = by_source.get(source, 0.0) + np.sum(factors[:, None] * node_sums.sums, axis=0)
            for rows, part in node_sums.parts:
                parts[rows, place] += factors * part
        return ArcStatistics(residuals.arc.label, Statistics(sums, residuals.information(parts)), by_source)

    def _stationary_noises(self) -> Iterator[tuple[str, Density, list[int]]]:
        """Each estimated stationary noise: its spectrum, its assumed density, and the series that it reaches."""
        arc = self._equations.compressed
        model = self._model
        for number, series in enumerate(arc.fit.series):
            if series.group in model.estimated_spectra:
                yield series.group, model.densities[series.group], [number]
        if model.accelerometer and AXES[0] in model.estimated_spectra:
            for _, members in sharing_fast_noise(arc):
                assumed = model.accelerometer.in_ranging(arc.fit, arc.fit.series[members[0]], NoiseEstimates())
                for source, density in assumed.items():
                    yield TRANSPLANT_AXES[0] if source == TRANSPLANT else AXES[0], density, members

    def _of_stationary_noise(self, residuals: WeightedResiduals) -> Iterator[_NodeSums]:
        """u' C u = Σ P Δf |U|², where P is a node's share of the power density, and U the Fourier transform of u."""
        arc = residuals.arc
        transforms: dict[tuple[int, bool], tuple[Array, Array]] = {}
        for spectrum, density, members in self._stationary_noises():
            source = source_of(spectrum)
            samples = sampled_under(source, arc, members)
            keys = [(number, source == TRANSPLANT) for number in members]  # all other sources see the same rows
            for key, number in zip(keys, members, strict=True):
                if key not in transforms:
                    transforms[key] = transform(samples[number], residuals.columns[arc.rows[number]], arc.edges)
            frequency = min((transforms[key][0] for key in keys), key=len)
            waves = np.sum([transforms[key][1][:, : len(frequency)] for key in keys], axis=0)
            power = _stationary_node_shares(len(frequency), frequency[1]) * (density(frequency) ** 2 * frequency[1])
            parts = [
                (arc.rows[number], rows_of_waves(samples[number], power * waves[0], arc.edges)) for number in members
            ]
            yield _NodeSums(spectrum, power @ by_kind(np.abs(waves.T).astype(float) ** 2), parts)

    def _of_slow_noise(self, residuals: WeightedResiduals) -> Iterator[_NodeSums]:
        """u' C u = |G' u|², where G has the partials by the amplitudes of the accelerometers' slow waves."""
        if not self._model.accelerometer:
            return
        arc = residuals.arc
        rows = arc.slow_rows
        shares = np.tile(_node_shares(slow_frequencies(arc)), 2)  # for the cosines and the sines
        spectra = slow_spectra(arc)
        by_axis = np.hsplit(self._equations.slow_partials[rows], len(spectra))
        for spectrum, partials in zip(spectra, by_axis, strict=True):
            if spectrum in self._model.estimated_spectra:
                amplitudes = partials.T @ residuals.columns[rows]
                parts = partials @ (shares * amplitudes[:, 0]).T
                yield _NodeSums(spectrum, shares @ by_kind(amplitudes**2), [(rows, parts)])


@lru_cache(maxsize=4)
def _stationary_node_shares(count: int, spacing: float) -> Array:
    return _node_shares(np.arange(count, dtype=float) * spacing)


def _node_shares(frequency: Array) -> Array:
    """The share of each frequency node, as a row, at each frequency."""
    return np.array([between_nodes(frequency, node) for node in np.eye(len(FREQUENCY_NODES_HZ))])
