"""From groups of normal equations to gravity fields, and to what else is estimated beside them."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from force_models.gravity_field import GravityField
from force_models.stokes import Stokes
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.precision import enough_precision
from grace_l2.solution.weighting import WeightedNormals
from neq import Constraint, NormalEquations, Solution, TiledMatrix
from neq.solution import eliminate, estimate, solve_nested
from orbit.vectors import Array


@dataclass(frozen=True, repr=False)
class SolvedField:
    """A solved gravity field: `field` is the a priori `reference` plus the corrections.

    `sigmas` are its formal errors, with zeros for what was not estimated, and `constrained` is 1 where a constraint
    acts. Both are coefficient vectors.
    """

    field: Stokes
    sigmas: Array
    reference: Stokes
    sigma0: float
    constrained: Array

    def __repr__(self) -> str:
        return f"<Gravity field to degree {self.field.max_degree}, sigma0 {self.sigma0:.3f}>"

    def unscaled(self) -> Self:
        """The same with the formal errors for sigma0 = 1. Its `sigma0` stays what the residuals show."""
        return replace(self, sigmas=self.sigmas / self.sigma0)

    def as_field(self) -> GravityField:
        """The field with its formal errors, and with its days if it has any."""
        return GravityField(self.field, None, self.sigmas, "grace-l2", tuple(getattr(self, "days", ())))

    def __sub__(self, other: "SolvedField | GravityField | Stokes") -> GravityField:
        return self.as_field() - (other.as_field() if isinstance(other, SolvedField) else other)

    def __rsub__(self, other: GravityField | Stokes) -> GravityField:
        return other - self.as_field()


@dataclass(frozen=True)
class Part:
    """The field of a part of a solution's time, from the data of these `days`."""

    start: datetime.datetime
    end: datetime.datetime
    days: list[datetime.date]
    solved: SolvedField

    @property
    def is_of_whole_days(self) -> bool:
        return self.start.time() == self.end.time() == datetime.time()


@dataclass(frozen=True, repr=False)
class GravitySolution(SolvedField):
    """A solved field with the equations that it came from.

    `products` has what else was estimated, such as `tides`, and `lower` the fields that were solved to lower degrees.
    `solve_field` gives it the `days` of its data.
    """

    products: dict[str, Any]
    lower: list[SolvedField]
    unknowns: Unknowns
    weighted: WeightedNormals
    solution: Solution
    days: tuple[datetime.date, ...] = ()

    @property
    def is_unscaled(self) -> bool:
        """Whether the formal errors are those for sigma0 = 1, although the residuals show another."""
        return self.solution.sigma0 != self.sigma0

    def unscaled(self) -> Self:
        solution = replace(self.solution, sigmas=self.solution.sigmas / self.sigma0, sigma0=1.0)
        lower = [field.unscaled() for field in self.lower]
        return replace(self, sigmas=self.sigmas / self.sigma0, solution=solution, lower=lower)

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """The value and the formal error of each unknown that is in no product, by its name."""
        place = {name: row for row, name in enumerate(self.solution.parameters)}
        others = [part for name, part in self.unknowns.others.items() if self.products[name] is None]
        listed = {}
        for part in (self.unknowns.shared, *others):
            rows = [place[name] for name in part.names]
            values = self.solution.values[rows] + part.a_priori_values()
            for name, value, sigma in zip(part.names, values, self.solution.sigmas[rows], strict=True):
                listed[str(name)] = {"value": float(value), "sigma": float(sigma)}
        return listed

    def normals(self) -> NormalEquations:
        """The unconstrained normal equations of the field's corrections, with all other unknowns pre-eliminated.

        Others will solve them without knowing of single precision, so that must do without the field's constraints.
        """
        own = set(self.unknowns.gravity.names)
        others = [name for name in self.unknowns.names if name not in own]
        theirs = [one for one in self.weighted.constraints if own.isdisjoint(one.parameters)]
        with enough_precision():
            if self.weighted.normals.rounding and len(theirs) < len(self.weighted.constraints):
                estimate(self.weighted.normals, theirs)
            return eliminate(self.weighted.normals, others, theirs) if others else self.weighted.normals

    def covariance(self) -> TiledMatrix:
        """The covariance matrix of the field's corrections, scaled as the formal errors are."""
        matrix = self.solution.inverse.covariance(len(self.unknowns.gravity.names))
        for tile in matrix.tiles.values():
            tile *= self.solution.sigma0**2
        return matrix


def solve_gravity(
    unknowns: Unknowns, weighted: WeightedNormals, reference: Stokes, also_degrees: Sequence[int]
) -> GravitySolution:
    """Solve to the full degree, and to each of `also_degrees` that is lower. Raises what `neq.solve` raises."""
    normals = weighted.normals
    constraints = weighted.constraints
    degrees = [degree for degree in sorted(set(also_degrees)) if degree < unknowns.gravity.max_degree]
    subsets = [unknowns.truncated(degree) for degree in degrees]
    *lower_solutions, solution = solve_nested(normals, constraints, [subset.names for subset in subsets])
    lower = [
        _field(subset.gravity, lower_solution, constraints, reference)
        for subset, lower_solution in zip(subsets, lower_solutions, strict=True)
    ]
    products = {
        name: part.product(solution.values[normals.indices(part.names)], reference)
        for name, part in unknowns.others.items()
    }
    solved = _field(unknowns.gravity, solution, constraints, reference)
    return GravitySolution(
        **vars(solved), products=products, lower=lower, unknowns=unknowns, weighted=weighted, solution=solution
    )


def _field(
    gravity: GravityParameters, solution: Solution, constraints: Sequence[Constraint], reference: Stokes
) -> SolvedField:
    row_of = {name: row for row, name in enumerate(solution.parameters)}
    rows = [row_of[name] for name in gravity.names]
    constrained_names = {name for constraint in constraints for name in constraint.parameters}
    is_constrained = np.array([name in constrained_names for name in gravity.names], float)
    return SolvedField(
        field=gravity.product(solution.values[rows], reference),
        sigmas=gravity.as_vector(solution.sigmas[rows]),
        reference=reference.truncated(0, gravity.max_degree),
        sigma0=solution.sigma0,
        constrained=gravity.as_vector(is_constrained),
    )
