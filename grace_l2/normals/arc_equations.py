"""The observation equations of a fitted arc, compressed but not yet whitened:

    l = A x + B y + e,    Cov(e) = Σ

x are the solution's unknowns and any knots, y the arc's own parameters, and l the residuals of its orbit fit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from force_models.stokes import size
from grace_l2.design.compressed_arc import CompressedArc, compress
from grace_l2.design.compression import Band
from grace_l2.design.partials import force_partials
from grace_l2.errors import InputError
from grace_l2.normals.setup import EstimationSetup
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.parameters.partials import ForcePartials, HarmonicPartials, NoPartials
from grace_l2.runtime.stopwatch import stage
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.model import OF_KNOTS
from neq import TiledMatrix
from neq.band import Blocks
from neq.noise import Source, Whitening
from neq.products import Mask
from orbit.response import node_stride
from orbit.vectors import Array

# Noise outside the band leaks in at the ends of each block. Where it is stronger than inside, finer bases take it out.
_SMALLEST_POWER_IF_COLOURED = 1e-4
# The lowest degrees hold the signal that is largest beside its errors, which would multiply their rounding. So they
# stay in double precision, up to this share of each parametrization's highest degree.
_DOUBLE_DEGREES = 0.2
# Only a longer arc gets the narrow band for random forces. In a shorter one the positions count more, and cost little.
_LONG_ARC_S = 9 * 3600

ModelCovariances = dict[str, TiledMatrix]
# Gives the covariances of an arc's model errors: kept ones if there are any, or else what the second argument makes.
CovarianceCache = Callable[[CompressedArc, Callable[[], ModelCovariances]], ModelCovariances]


def without_cache(arc: CompressedArc, make: Callable[[], ModelCovariances]) -> ModelCovariances:
    """The `CovarianceCache` that keeps nothing."""
    return make()


@dataclass(frozen=True)
class ArcEquations:
    """An arc's rows: B is `compressed.local`, and Σ is the sum of the `sources`, each times a factor."""

    compressed: CompressedArc
    residual: Array
    """l: the residuals of the orbit fit, but with the shared parameters at their a priori values."""
    design: Array
    """The partials by the unknowns are its first columns times the `expansion`. Its last columns are the knots'."""
    expansion: sparse.csc_array | None
    knots: Blocks
    single: Mask | None
    """The columns of `design` that may go on in single precision."""
    slow_partials: Array
    """The partials by the slow noise of the accelerometers."""
    model_sources: list[Source]
    knot_sources: list[Source]
    """The knots of model errors as noise. That is for the estimation of the noise, and for a pilot without them."""
    instrument_sources: list[Source]

    @property
    def label(self) -> str:
        return self.compressed.label

    @property
    def sources(self) -> list[Source]:
        return self.instrument_sources + self.model_sources + self.knot_sources

    def whitening(self, factors: Mapping[str, float]) -> Whitening:
        """The factorisation of Σ under these factors on the sources' variances."""
        try:
            return Whitening(self.sources, factors, len(self.residual))
        except np.linalg.LinAlgError:
            names = ", ".join(dict.fromkeys(source.name for source in self.sources if source.covariance))
            raise InputError(
                f"The covariance of the arc from {self.label} is singular: its sources of noise ({names}) span too "
                "many orders of magnitude. Check their units and scales."
            ) from None

    def effects(self, solution: TrialSolution | None) -> Array:
        """The residuals that a solution leaves, and in further columns the effects of its random errors.

        Without a solution, the residuals are those of the orbit fit.
        """
        if solution is None:
            return self.compressed.residual[:, None].copy()
        columns = self.design.shape[1] - sum(block.size for block in self.knots)
        if self.expansion is None:
            of_unknowns = solution.of_unknowns(columns)
        else:
            of_unknowns = self.expansion @ solution.of_unknowns(self.expansion.shape[1])
        effects = self.design @ np.vstack([of_unknowns, solution.of_knots(self.knots)])
        effects[:, 0] = self.residual - effects[:, 0]
        return effects

    def without_design(self) -> "ArcEquations":
        """The same in far less memory, for one who needs only the residuals and their covariance."""
        return replace(self, design=np.zeros((len(self.residual), 0)), slow_partials=self.slow_partials.copy())


def arc_equations(
    fit: OrbitFit, setup: EstimationSetup, estimates: NoiseEstimates, cache: CovarianceCache = without_cache
) -> ArcEquations:
    """The compressed design matrix of a fitted arc, and the covariance of its rows under the estimated spectra."""
    noise = setup.noise
    unknowns = setup.unknowns
    span = fit.arc.time[0], fit.arc.time[-1]
    with stage("partials"):
        arc = _compressed(fit, setup, estimates)
        noise.require_few_rows(arc, setup.compress)
        of_field, *of_others = [part.partials(arc.orbit, arc.nodes, not setup.compress) for part in unknowns.forces]
        of_unknowns = [of_field, NoPartials(len(unknowns.shared.names)), *of_others]
        of_knots = [field.partials(arc.nodes.time, *span) for field in setup.knot_fields]
        of_slow_noise = [noise.accelerometer.partials(arc)] if noise.accelerometer else []
    # Rounded partials have white errors, which whitening would raise wherever the noise is low.
    may_round = setup.single and noise.is_white
    partials = force_partials(arc, [*of_unknowns, *of_knots, *of_slow_noise], setup.field, may_round)
    design, slow_partials = np.hsplit(partials, [sum(part.count for part in (*of_unknowns, *of_knots))])
    _insert_shared_partials(design, arc, setup)
    _limit_degrees(design, arc, setup, of_knots)

    covariances = cache(arc, lambda: noise.model_covariances(arc, setup.field)) if noise.model_errors else {}
    return ArcEquations(
        compressed=arc,
        residual=arc.residual + arc.shared @ fit.values[fit.linearisation.is_shared],
        design=design,
        expansion=_expansion(of_unknowns),
        knots=setup.knots_within(*span),
        single=_single_columns(of_unknowns, of_knots) if setup.single else None,
        slow_partials=slow_partials,
        model_sources=[Source(name, arc.slow_rows, covariances[name]) for name in noise.model_errors],
        knot_sources=[_knots_as_noise(name, arc, covariances, estimates) for name in noise.knots_as_noise],
        instrument_sources=noise.instrument_sources(arc, slow_partials, estimates),
    )


def _knots_as_noise(name: str, arc: CompressedArc, covariances: ModelCovariances, estimates: NoiseEstimates) -> Source:
    """The knots of a model error, as part of that error's noise until a solution has estimated their own size.

    From then on they have that size. A solution's errors hold what it has absorbed of the knots. Under a smaller size,
    it would seem to have taken all the redundancy of the model error, whose estimate would then be far too large.
    """
    covariance = covariances[name + OF_KNOTS]
    if name not in estimates.knot_factors:
        return Source(name, arc.slow_rows, covariance)
    return Source(name + OF_KNOTS, arc.slow_rows, covariance, scale=estimates.knot_factors[name])


def _compressed(fit: OrbitFit, setup: EstimationSetup, estimates: NoiseEstimates) -> CompressedArc:
    if not setup.compress:
        return compress(fit, None)
    noise = setup.noise
    has_fast_rows = setup.is_large and setup.slow_degree and setup.slow_degree < setup.max_degree
    band = Band(setup.max_degree, fit.period, slow_degree=setup.slow_degree if has_fast_rows else None)
    if noise.densities:
        thinned = noise.redundant_groups(fit, np.linspace(band.always, band.top), estimates)
        band = replace(band, smallest_power=_SMALLEST_POWER_IF_COLOURED, thinned=thinned)
    if noise.accelerometer and np.ptp(fit.arc.time) > _LONG_ARC_S:
        band = replace(band, has_random_forces=True)
    step = fit.arc.time[1] - fit.arc.time[0]
    return compress(fit, band, node_stride(step, replace(band, max_degree=max(band.max_degree, setup.node_degree)).top))


def _insert_shared_partials(design: Array, arc: CompressedArc, setup: EstimationSetup) -> None:
    shared = setup.unknowns.shared
    columns = {name: column for column, name in enumerate(shared.names, setup.unknowns.places(shared).start)}
    for name, partials in zip(arc.shared_names, arc.shared.T, strict=True):
        if name not in columns:
            raise InputError(
                f"The parameter {name} has the scope of the solution, but its basis gave other names before the orbit "
                "fit. Let its functions depend on the time alone."
            )
        design[:, columns[name]] = partials


def _limit_degrees(
    design: Array, arc: CompressedArc, setup: EstimationSetup, of_knots: Sequence[HarmonicPartials]
) -> None:
    """Set the partials to zero where a series is not to determine the field above some degree."""
    gravity = setup.unknowns.gravity
    for series, rows in zip(arc.fit.series, arc.rows, strict=True):
        if series.max_degree is None:
            continue
        design[rows, max(size(series.max_degree) - gravity.min_degree**2, 0) : len(gravity.names)] = 0.0
        start = design.shape[1] - sum(partials.count for partials in of_knots)
        for field, partials in zip(setup.knot_fields, of_knots, strict=True):
            if field.is_signal:
                design[rows, start + np.flatnonzero(partials.degrees > series.max_degree)] = 0.0
            start += partials.count


def _expansion(parts: Sequence[ForcePartials]) -> sparse.csc_array | None:
    """The matrix from the parts' columns to their unknowns, or None if each column is an unknown."""
    expansions = [part.expansion if isinstance(part, HarmonicPartials) else None for part in parts]
    if all(expansion is None for expansion in expansions):
        return None
    blocks = [
        sparse.eye_array(part.count) if expansion is None else expansion
        for part, expansion in zip(parts, expansions, strict=True)
    ]
    return sparse.block_diag(blocks, format="csc")


def _single_columns(of_unknowns: Sequence[ForcePartials], of_knots: Sequence[HarmonicPartials]) -> Mask:
    """Knots absorb most of what the data show of their degrees, but none of the rounding. So those stay in double."""
    knot_degree = max((part.max_degree for part in of_knots), default=0)
    masks = []
    for part in of_unknowns:
        if isinstance(part, HarmonicPartials):
            masks.append(part.degrees > max(_DOUBLE_DEGREES * part.max_degree, knot_degree))
        else:
            masks.append(np.zeros(part.count, bool))
    return np.concatenate([*masks, *(np.zeros(part.count, bool) for part in of_knots)])
