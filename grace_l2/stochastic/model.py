"""All sources of noise that a run assumes, and the covariance that they give an arc's rows.

    Σ = Σ_k f_k C_k

Each source k has an assumed covariance C_k and an estimated factor f_k.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Literal

import numpy as np

from force_models.stokes import Stokes
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.design.partials import force_partials
from grace_l2.errors import InputError
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.runtime.stopwatch import stage
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.accelerometer import (
    ACCELEROMETER,
    AXES,
    TRANSPLANT_AXES,
    TRANSPLANT_DENSITIES,
    AccelerometerNoise,
    source_of,
)
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.model_error import RandomForce
from grace_l2.stochastic.spectra import Density
from grace_l2.stochastic.stationary import covariance_between, sampled
from neq import TiledMatrix
from neq.noise import Source
from orbit.vectors import Array

_MOST_ROWS = 20_000
# Among the model covariances, this follows the name of an error for the part of its knots.
OF_KNOTS = " knots"


@dataclass(frozen=True)
class NoiseModel:
    """The assumed noise, and what is estimated of it. By default all observations are white with their sigmas."""

    densities: Mapping[str, Density] = field(default_factory=dict)
    """The amplitude spectral density of each group of observations that is not plainly white."""
    accelerometer: AccelerometerNoise | None = None
    model_errors: Mapping[str, Sequence[RandomForce]] = field(default_factory=dict)
    """The random forces of each background model that has errors."""
    knots_as_noise: Mapping[str, Sequence[RandomForce]] = field(default_factory=dict)
    """The random forces that stand in for the knots of a model error while the noise is estimated."""
    estimated_spectra: Mapping[str, float] = field(default_factory=dict)
    """The spectra that are estimated, each with the least factor on its variance."""
    sizes: Literal["fixed", "month", "arc"] = "fixed"
    """The scope for which the size of each source is estimated."""
    seeks_disturbances: bool = False

    @property
    def is_estimated(self) -> bool:
        return bool(self.estimated_spectra) or self.sizes != "fixed"

    @property
    def is_correlated(self) -> bool:
        return bool(self.densities or self.accelerometer or self.model_errors)

    @property
    def is_white(self) -> bool:
        """Whether the rows need no whitening, because their sigmas have given them unit variance."""
        return not (self.is_correlated or self.is_estimated)

    @property
    def max_degree(self) -> int:
        """The highest degree of the model errors."""
        return max((force.max_degree for forces in self.model_errors.values() for force in forces), default=0)

    @property
    def force_sources(self) -> list[str]:
        """The names of the sources that act on the orbits."""
        return [*([ACCELEROMETER] if self.accelerometer else []), *self.model_errors]

    def density(self, name: str, estimates: NoiseEstimates) -> Density:
        """An estimated spectrum, with the month's factor."""
        factor = estimates.month.get(source_of(name), 1.0)
        if self.accelerometer and name in AXES:
            assumed = self.accelerometer.densities[AXES.index(name)]
        elif name in TRANSPLANT_AXES:
            assumed = TRANSPLANT_DENSITIES[TRANSPLANT_AXES.index(name)]
        else:
            assumed = self.densities[name]
        return lambda frequency: factor**0.5 * assumed(frequency) * estimates.shape(name, frequency)

    def redundant_groups(self, fit: OrbitFit, frequency: Array, estimates: NoiseEstimates) -> frozenset[str]:
        """The groups that add almost nothing at these frequencies where another instrument of their link has data."""

        def power(group: str) -> Array:
            return estimates.month.get(group, 1.0) * estimates.shaped(group, self.densities[group])(frequency) ** 2

        ranging = [series for series in fit.series if len(series.partials) == 2 and series.group in self.densities]
        return frozenset(
            noisier.group
            for noisier, better in permutations(ranging, 2)
            if noisier.partials.keys() == better.partials.keys()
            and np.all(power(better.group) < thresholds.THINNING_POWER_RATIO * power(noisier.group))
        )

    def require_few_rows(self, arc: CompressedArc, is_compressed: bool) -> None:
        """Raise `InputError` if the covariance matrix of the arc would be too large."""
        if not self.is_correlated or len(arc.residual) <= _MOST_ROWS:
            return
        counts: Counter[str] = Counter()
        for series, rows in zip(arc.fit.series, arc.rows, strict=True):
            counts[series.group] += rows.stop - rows.start
        ((group, count),) = counts.most_common(1)
        cure = f"use fewer observations of {group}" if is_compressed else "set solution.compress = true"
        raise InputError(
            f"An arc has {len(arc.residual):,} rows, {count:,} of them of {group}, but correlated noise allows "
            f"{_MOST_ROWS:,}. Lower arcs.maximum_s, or {cure}."
        )

    @stage("covariances")
    def instrument_sources(self, arc: CompressedArc, slow_partials: Array, estimates: NoiseEstimates) -> list[Source]:
        """The noise of each series' own instrument, of the accelerometers, and of any transplant.

        `slow_partials` are the partials of the rows by the accelerometers' slow noise.
        """
        sources = []
        made: dict[tuple[str, float, int], TiledMatrix] = {}  # the axes of positions share their rows
        for series, samples, rows in zip(arc.fit.series, sampled(arc), arc.rows, strict=True):
            covariance = None
            if series.group in self.densities:
                if np.any(series.time % 1) or np.any(np.diff(series.time) == 0):
                    raise InputError(
                        f"noise.{series.group} needs one observation per epoch, at whole seconds. Remove it."
                    )
                key = series.group, series.sigma, id(samples.projection)
                if key not in made:
                    density = estimates.shaped(series.group, self.densities[series.group])
                    made[key] = TiledMatrix(rows.stop - rows.start)
                    whole = slice(0, made[key].order)
                    made[key].add_lower(whole, whole, covariance_between(samples, samples, density))
                covariance = made[key]
            sources.append(Source(series.group, rows, covariance))
        if self.accelerometer:
            covariances = self.accelerometer.covariances(arc, slow_partials[arc.observed_rows], estimates)
            sources += [Source(name, arc.observed_rows, covariance) for name, covariance in covariances.items()]
        return sources

    def model_covariances(self, arc: CompressedArc, constants: Stokes) -> dict[str, TiledMatrix]:
        """The covariance that each model error gives the arc's slow rows. It does not depend on any estimate.

        Partials in single precision only change the errors a little, and their product stays positive definite.
        """
        slow_arc = arc.slow_part()
        by_name = {**self.model_errors, **{name + OF_KNOTS: forces for name, forces in self.knots_as_noise.items()}}
        named_forces = [(name, force) for name, forces in by_name.items() for force in forces]
        columns = [force.partials(slow_arc) for _, force in named_forces]
        ends = np.cumsum([part.count for part in columns])
        all_partials = np.hsplit(force_partials(slow_arc, columns, constants, single=True), ends[:-1])
        covariances = {name: TiledMatrix(len(slow_arc.residual)) for name in by_name}
        with stage("covariances"):
            for (name, force), partials in zip(named_forces, all_partials, strict=True):
                for effects in force.independent_effects(slow_arc, partials):
                    covariances[name].add_rows(effects.T)
        return covariances
