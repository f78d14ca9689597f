"""How the errors of each source reach the solution. With the assumed weights P and the constraints R,

    x̂ − x = (A' P A + R)⁻¹ A' P e − x_e

for the residuals e that a draw causes. x_e is what the draw adds to the true field. Each draw is one more column
beside the partials A. So it is whitened like A, and loses the arc parameters and the knots like A. The normal matrix
of all columns then holds both A' P A and A' P e.
"""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from force_models.stokes import Stokes, resize
from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.design.partials import force_partials
from grace_l2.errors import InputError
from grace_l2.estimation.arcs import days_between, skipping
from grace_l2.formats.normals import banded
from grace_l2.formats.normals.stored import ALL_GROUPS
from grace_l2.normals.arc_equations import ArcEquations, arc_equations
from grace_l2.normals.arc_noise import assumed_arc_noise
from grace_l2.normals.arc_normals import reduced_rows
from grace_l2.normals.setup import EstimationSetup
from grace_l2.orbit_fit.editing import fit_arc
from grace_l2.prediction.source import ErrorSource, FieldSource, InstrumentSource
from grace_l2.preprocessing.arc import Arc
from grace_l2.solution.submonthly import Knots, ListedPiece
from grace_l2.solution.system import NormalSystem
from grace_l2.solution.weighting import require_known_groups
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import NormalEquations, Parameter
from neq.band import joined, split
from neq.normals import Rows
from neq.solution import factorised
from orbit.time import gps_seconds
from orbit.vectors import Array

Day = datetime.date


@dataclass(frozen=True)
class PropagatedErrors:
    """The errors of a solution of some `days`, which corrects the field `reference`."""

    days: list[Day]
    reference: Stokes
    sigmas: Array
    """The formal errors for sigma0 = 1, as a coefficient vector."""
    errors: dict[str, Array]
    """For each source, the solution less the truth: a coefficient vector for each draw."""
    correlated: list[str]
    correlations: Array
    """The formal correlations of the parameters that `correlated` names."""

    @property
    def total(self) -> Array:
        """The errors of all sources together, for each draw."""
        return sum(self.errors.values(), np.zeros((1, len(self.sigmas))))


class ErrorPropagation:
    """The normal equations of a solution under its assumed noise, with a right-hand side for each draw of `sources`.

    The equations of the knots wait in the folder `scratch`. `days` are those of the arcs that have been added.
    """

    def __init__(self, setup: EstimationSetup, sources: Sequence[ErrorSource], scratch: Path) -> None:
        self._instruments = [source for source in sources if isinstance(source, InstrumentSource)]
        self._fields = [source for source in sources if isinstance(source, FieldSource)]
        self._setup = replace(
            setup.in_double_precision(),
            noise=replace(setup.noise, knots_as_noise={}),
            node_degree=max((source.max_degree for source in self._fields), default=0),
        )
        self._sources = [*self._instruments, *self._fields]
        draws = [Parameter(source.name, "draw", str(draw)) for source in self._sources for draw in range(source.draws)]
        self._normals = NormalEquations.zeros([*setup.unknowns.names, *draws])
        self._scratch = scratch
        self._pieces: list[ListedPiece] = []
        self._groups: set[str] = set()
        self.days: list[Day] = []
        self.warnings: list[str] = []

    def add_arcs(self, arcs: Iterable[Arc]) -> None:
        """Fit the orbits of some arcs, and add their rows."""
        for arc in arcs:
            reasons: list[str] = []
            with skipping(arc, reasons.append):
                self._add_arc(arc)
            self.warnings += [f"{arc.title} is left out: {reason}." for reason in reasons]

    def _add_arc(self, arc: Arc) -> None:
        assumed = NoiseEstimates()
        equations = arc_equations(fit_arc(arc), self._setup, assumed)
        equations = _with_columns(equations, self._effects(equations.compressed))
        groups = reduced_rows(equations, self._setup, assumed_arc_noise(equations, assumed)).groups
        days = days_between(arc.time[0], arc.time[-1])
        pieces = []
        for name, rows in groups.items():
            rows = _weighted(rows, self._setup.weights.get(name, 1.0))
            if self._setup.knot_fields:
                rows, piece = split(rows)
                pieces.append(piece)
            self._normals.add_rows(rows)
        if pieces:
            piece = joined(pieces, len(self._normals.parameters))
            path = self._scratch / f"knots_{len(self._pieces)}.h5"
            banded.write_pieces(path, {ALL_GROUPS: piece}, days)
            read = partial(banded.read_piece, path, ALL_GROUPS)
            self._pieces.append(ListedPiece(gps_seconds(days[0]), piece.blocks, read))
        self._groups.update(groups)
        self.days = sorted({*self.days, *days})

    def _effects(self, arc: CompressedArc) -> Array:
        """What each draw adds to the compressed residuals of an arc. The rows of its constraints get nothing."""
        effects = [np.zeros((len(arc.residual), 0))]
        for source in self._instruments:
            effect = np.zeros((len(arc.residual), source.draws))
            for rows, projection, residuals in zip(arc.rows, arc.projections, source.residuals(arc), strict=True):
                if residuals.any():
                    effect[rows] = projection @ residuals
            effects.append(effect)
        if self._fields:
            forces = [source.partials(arc) for source in self._fields]
            effects.append(force_partials(arc, forces, self._setup.field, single=True))
        return np.hstack(effects)

    def solve(self, reference: Stokes, correlated: Sequence[Parameter]) -> PropagatedErrors:
        """Solve for all draws. This uses up the normal equations."""
        unknowns = self._setup.unknowns
        require_known_groups(self._setup.weights, sorted(self._groups))
        normals, right_hand_sides = self._without_knots()
        name = f"the {len(self.days)} day(s) from {self.days[0]}"
        system = NormalSystem({ALL_GROUPS: normals}, unknowns, reference, tuple(self.days), name=name)
        sigmas = np.sqrt(system.solve().inverse.variances())  # refuses a matrix that is nearly singular

        # The solution for a unit vector is a column of the covariance matrix.
        chosen = normals.indices(correlated)
        unit_vectors = np.zeros((len(unknowns.names), len(chosen)))
        unit_vectors[chosen, np.arange(len(chosen))] = 1.0
        columns = np.hstack([unit_vectors, right_hand_sides])
        factor = factorised(normals, system.constraints)
        factor.forward(columns)
        factor.backward(columns)
        covariances, estimates = np.hsplit(columns, [len(chosen)])

        of_field = unknowns.places(unknowns.gravity)
        return PropagatedErrors(
            days=self.days,
            reference=reference,
            sigmas=unknowns.gravity.as_vector(sigmas[of_field]),
            errors=self._errors(estimates[of_field].T),
            correlated=[str(parameter) for parameter in correlated],
            correlations=covariances[chosen] / np.outer(sigmas[chosen], sigmas[chosen]),
        )

    def _errors(self, estimates: Array) -> dict[str, Array]:
        """The errors of each source, from the estimated coefficients of all draws."""
        gravity = self._setup.unknowns.gravity
        errors = {}
        first_draw = 0
        for source in self._sources:
            truth = resize(source.truth(self.days), gravity.max_degree)[gravity.min_degree**2 :]
            of_source = estimates[first_draw : first_draw + source.draws] - truth
            errors[source.name] = np.array([gravity.as_vector(error) for error in of_source])
            first_draw += source.draws
        return errors

    def _without_knots(self) -> tuple[NormalEquations, Array]:
        """The normal equations of the unknowns after the elimination of the knots, and the right-hand sides."""
        whole = self._normals
        del self._normals
        if self._pieces:
            knots = Knots(self._setup.knot_fields, self.days)
            whole.observations += knots.constraint_rows
            for step in knots.steps(self._pieces, len(whole.parameters), {}):
                step.reduce(whole)
        names = self._setup.unknowns.names
        of_unknowns, of_draws = np.split(np.arange(len(whole.parameters)), [len(names)])
        return whole.selected(names), whole.matrix.take(of_unknowns, of_draws)

    def require_arcs(self) -> None:
        """Raise `InputError` if no arc could be added."""
        if not self.days:
            raise InputError(" ".join(["No arc can be used.", *self.warnings[:1]]))


def _with_columns(equations: ArcEquations, columns: Array) -> ArcEquations:
    """The equations with further columns after those of the unknowns, and before those of the knots."""
    first_knot = equations.design.shape[1] - sum(block.size for block in equations.knots)
    of_unknowns, of_knots = np.hsplit(equations.design, [first_knot])
    expansion = equations.expansion
    if expansion is not None and columns.shape[1]:
        expansion = sparse.block_diag([expansion, sparse.eye_array(columns.shape[1])], format="csc")
    design = np.hstack([of_unknowns, columns, of_knots])
    # The slow partials are a view that would keep the old design matrix in memory.
    return replace(equations.without_design(), design=design, expansion=expansion)


def _weighted(rows: Rows, weight: float) -> Rows:
    if weight == 1:
        return rows
    return replace(rows, design=np.sqrt(weight) * rows.design, residual=np.sqrt(weight) * rows.residual)
