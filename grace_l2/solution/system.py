"""The normal system: groups of normal equations, with all that is needed to combine and to solve them.

Every operation returns a new system and leaves the old one as it is. `addition.py` adds systems.
"""

import datetime
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from force_models.stokes import Stokes, resize
from grace_l2.config.stochastic import VarianceComponentsSettings
from grace_l2.errors import InputError
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.formats.normals.stored import ALL_GROUPS
from grace_l2.parameters.parametrization import SolutionParameters
from grace_l2.parameters.shared import SharedParameters
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.origin import Origin
from grace_l2.solution.precision import PrecisionError, enough_precision
from grace_l2.solution.solver import GravitySolution, solve_gravity
from grace_l2.solution.stored import StoredGroups
from grace_l2.solution.weighting import Weight, WeightedNormals, weigh
from neq import Constraint, NormalEquations, Parameter, SingularSystemError, Solution, solve
from neq.normals import weighted_sum
from neq.solution import constrained_matrix, constrained_right_hand_side, eliminate
from neq.transformation import shifted, transformed
from orbit.vectors import Array

_FIXED_WEIGHTS = VarianceComponentsSettings()


@dataclass(frozen=True)
class PlainUnknowns:
    """Unknowns that are not those of one gravity field, such as the terms of a mean field.

    `parts` are the parametrizations among them, which are asked for their doubts about estimated weights.
    """

    names: tuple[Parameter, ...]
    constraints: Sequence[Constraint] = ()
    parts: Sequence[SolutionParameters] = ()


@dataclass(frozen=True, repr=False, eq=False)
class NormalSystem:
    """Normal equations of corrections to the a priori field `reference`, in one or more `groups` of observations.

    All groups have the same parameters. A parameter that is not among the `unknowns` is held at zero.
    """

    groups: Mapping[str, NormalEquations]
    unknowns: Unknowns | PlainUnknowns
    reference: Stokes
    days: tuple[datetime.date, ...] = ()
    origin: Origin = field(default_factory=Origin)
    # The mean of each AOD1B component over the days.
    means: Mapping[str, Stokes] = field(default_factory=dict)
    # The same text for all systems whose `reference` is a mean of the same model. None if the model is not known.
    reference_model: str | None = None
    # The weight of each group, 1 by default. If `variance_components` estimates it, this is the start value.
    weights: Mapping[str, float] = field(default_factory=dict)
    variance_components: VarianceComponentsSettings = _FIXED_WEIGHTS
    # These replace the constraints of the unknowns.
    given_constraints: Sequence[Constraint] | None = None
    # What `weighted` has found.
    applied_weights: Sequence[Weight] = ()
    weight_warnings: Sequence[str] = ()
    # For messages: the file or the data, and what to do if the equations are singular.
    name: str = "these data"
    advice: str = "Lower solution.max_degree, add days, or add a constraint (constraints.NAME.sigma)"

    def __repr__(self) -> str:
        return f"<Normal system of {self.name}, with {len(self.parameters):,} parameters>"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters of the equations, in the order of their rows."""
        if isinstance(self.groups, StoredGroups):
            return self.groups.parameters
        return next(iter(self.groups.values())).parameters

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The constraints that act on the parameters."""
        if self.given_constraints is not None:
            constraints = self.given_constraints
        elif isinstance(self.unknowns, Unknowns):
            constraints = self.unknowns.dated(self.days, self.reference).constraints()
        else:
            constraints = self.unknowns.constraints
        return _acting_on(constraints, self.parameters)

    def with_constraints(self, constraints: Sequence[Constraint]) -> Self:
        """The system with further constraints."""
        present = set(self.parameters)
        for constraint in constraints:
            absent = [name for name in constraint.parameters if name not in present]
            if absent:
                raise InputError(f"The constraint {constraint.name} acts on {absent[0]}, which is not estimated.")
        return replace(self, given_constraints=[*self.constraints, *constraints])

    def without_regularisation(self) -> Self:
        """The system with no constraints. Those with a mean are observations, so they are added to the equations."""
        observed = [constraint for constraint in self.constraints if constraint.mean is not None]
        if not observed:
            return replace(self, given_constraints=())
        normals = self.normals()
        right_hand_side, square_sum = constrained_right_hand_side(normals, observed)
        normals = replace(
            normals,
            matrix=constrained_matrix(normals, observed),
            right_hand_side=right_hand_side,
            square_sum=square_sum,
            observations=normals.observations + sum(len(constraint.parameters) for constraint in observed),
        )
        return replace(self, groups={ALL_GROUPS: normals}, weights={}, given_constraints=())

    def rescaled(self, gm: float, radius: float) -> Self:
        """The system for Stokes coefficients with another GM and radius. Other parameters are taken as they are."""
        if (gm, radius) == (self.reference.gm, self.reference.radius):
            return self
        ones = Stokes(np.ones_like(self.reference.coefficients), gm, radius)
        old_per_new = ones.rescaled(self.reference.gm, self.reference.radius).coefficients
        factors = self._per_parameter(old_per_new, default=1.0)
        scaling = sparse.diags_array(factors)
        groups = {name: transformed(normals, scaling, normals.parameters) for name, normals in self.groups.items()}
        constraints = self._constraints_after(factors, np.zeros(len(factors)))
        return replace(
            self, groups=groups, reference=self.reference.rescaled(gm, radius), given_constraints=constraints
        )

    def offsets_to(self, reference: Stokes) -> Array:
        """For each parameter, the correction that leads to another a priori field."""
        other = resize(expressed_like(reference, self.reference).coefficients, self.reference.max_degree)
        return self._per_parameter(other - self.reference.coefficients, default=0.0)

    def shifted(self, reference: Stokes) -> Self:
        """The system for corrections to another a priori field, in its constants and its tide system.

        A constraint with a mean keeps its meaning. A constraint without one now pulls towards the new field.
        """
        system = self.rescaled(reference.gm, reference.radius)
        offsets = system.offsets_to(reference)
        groups = {name: shifted(normals, offsets) for name, normals in system.groups.items()}
        constraints = system._constraints_after(np.ones(len(offsets)), offsets)
        return replace(system, groups=groups, reference=reference, reference_model=None, given_constraints=constraints)

    def selected(self, parameters: Sequence[Parameter]) -> Self:
        """The system of those `parameters` that it has, in their order. All others are held at zero."""
        present = set(self.parameters)
        kept = tuple(name for name in parameters if name in present)
        if not kept:
            raise InputError(f"{self.name} holds none of the parameters to solve for. Check the degrees.")
        if kept == self.parameters:
            return self
        return replace(self, groups={name: normals.selected(kept) for name, normals in self.groups.items()})

    def eliminated(self, parameters: Sequence[Parameter], constraints: Sequence[Constraint] | None = None) -> Self:
        """The system with these parameters pre-eliminated, under their own constraints or under the given ones.

        The groups have the parameters in common, so they are added first, with their `weights`.
        """
        if not parameters:
            return self
        acting = _acting_on(self.constraints if constraints is None else constraints, parameters)
        with self.solvable("the parameters to be pre-eliminated"):
            reduced = eliminate(self.normals(), parameters, acting)
        return replace(self, groups={ALL_GROUPS: reduced}, weights={})

    def without_shared(self) -> Self:
        """The system with the parameters that its arcs share pre-eliminated, as a sum with other solutions needs it.

        The work is done only when the matrix is used.
        """
        if not isinstance(self.unknowns, Unknowns):
            return self
        shared = set(self.unknowns.shared.names)
        removed = [name for name in self.parameters if name in shared]
        if not removed:
            return self
        kept = tuple(name for name in self.parameters if name not in shared)
        constraints = self.unknowns.shared.constraints() if self.given_constraints is None else self.constraints
        system = replace(self, advice="Give the parameters that its arcs share a sigma, in a new run")
        groups = StoredGroups([ALL_GROUPS], kept, lambda: dict(system.eliminated(removed, constraints).groups))
        return replace(self, groups=groups, unknowns=replace(self.unknowns, shared=SharedParameters()), weights={})

    def eliminated_per_group(self, parameters: Sequence[Parameter]) -> Self:
        """The system in which each group estimates these parameters for itself, without a constraint."""
        if not parameters:
            return self
        with self.solvable("the parameters to be pre-eliminated"):
            groups = {name: eliminate(normals, parameters) for name, normals in self.groups.items()}
        return replace(self, groups=groups)

    def transformed(
        self, matrix: Array | sparse.sparray, unknowns: PlainUnknowns, offsets: Array | None = None
    ) -> Self:
        """The system of new `unknowns` y, where x = matrix y + offsets. The matrix has a row for each of `parameters`.

        The new unknowns bring their own constraints. Of the old ones, only those with a mean remain, as observations.
        """
        system = self.without_regularisation()
        groups = {}
        for name, normals in system.groups.items():
            moved = normals if offsets is None else shifted(normals, offsets)
            groups[name] = transformed(moved, matrix, unknowns.names)
        return replace(system, groups=groups, unknowns=unknowns, given_constraints=None)

    def normals(self) -> NormalEquations:
        """The sum of the groups with their `weights`, and without constraints. It may share memory with the system."""
        weights = [self.weights.get(name, 1.0) for name in self.groups]
        return weighted_sum(list(self.groups.values()), weights)

    def weighted(self) -> Self:
        """The system of the unknowns as one group, with the final weights of the groups and the constraints."""
        system = self.selected(self.unknowns.names)
        is_final = len(self.groups) == 1 and not self.weights and self.variance_components == _FIXED_WEIGHTS
        if self.applied_weights and is_final:
            return system
        groups = dict(system.groups.items())
        with self.solvable():
            found = weigh(groups, self.weights, system.constraints, self.variance_components, self.unknowns.parts)
        return replace(
            system,
            groups={ALL_GROUPS: found.normals},
            weights={},
            variance_components=_FIXED_WEIGHTS,
            given_constraints=found.constraints,
            applied_weights=found.weights,
            weight_warnings=found.warnings,
        )

    def solve(self) -> Solution:
        """The corrections with their formal errors, under the weights and the constraints."""
        system = self.weighted()
        with self.solvable():
            return solve(system.normals(), system.constraints)

    def solve_field(self, also_degrees: Sequence[int] = ()) -> GravitySolution:
        """The gravity field and the other products, and the field to each of `also_degrees` that is lower."""
        if not isinstance(self.unknowns, Unknowns):
            raise TypeError("the unknowns are not those of a gravity field; call solve")
        system = self.weighted()
        weighted = WeightedNormals(
            system.normals(), system.constraints, list(system.applied_weights), list(system.weight_warnings)
        )
        with self.solvable():
            solution = solve_gravity(self.unknowns, weighted, self.reference, also_degrees)
        return replace(solution, days=self.days)

    @contextmanager
    def solvable(self, wanted: str | None = None) -> Iterator[None]:
        """Turn the errors of a singular matrix, and of one that is too weak for its precision, into messages."""
        if wanted is None and isinstance(self.unknowns, Unknowns):
            wanted = f"a field to degree {self.unknowns.gravity.max_degree}"
        subject = f"The normal equations of {self.name}"
        try:
            with enough_precision():
                yield
        except PrecisionError as error:
            raise PrecisionError(f"{subject}: {error}") from None
        except (SingularSystemError, np.linalg.LinAlgError) as error:
            reason = error if isinstance(error, SingularSystemError) else "the matrix is singular"
            raise InputError(
                f"{subject} do not determine {wanted or 'their unknowns'}: {reason}. {self.advice}."
            ) from None

    def _per_parameter(self, coefficients: Array, default: float) -> Array:
        """The element of a coefficient vector for each parameter, or the default if it is no Stokes coefficient."""
        indices = stokes_indices(self.parameters, self.reference.max_degree)
        return np.where(indices >= 0, coefficients[indices], default)

    def _constraints_after(self, factors: Array, offsets: Array) -> list[Constraint] | None:
        """The given constraints, with their means in terms of the unknowns y with x = factors * y + offsets."""
        if self.given_constraints is None:
            return None
        row_of = {name: row for row, name in enumerate(self.parameters)}
        constraints = []
        for constraint in self.constraints:
            rows = [row_of[name] for name in constraint.parameters]
            mean = None if constraint.mean is None else (constraint.mean - offsets[rows]) / factors[rows]
            constraints.append(replace(constraint, mean=mean))
        return constraints


def expressed_like(stokes: Stokes, other: Stokes) -> Stokes:
    """A field in the GM and the radius of another, and in its tide system if both are known."""
    stokes = stokes.rescaled(other.gm, other.radius)
    if "unknown" in (stokes.tide_system, other.tide_system):
        return stokes
    return stokes.in_tide_system(other.tide_system)


def _acting_on(constraints: Sequence[Constraint], parameters: Collection[Parameter]) -> list[Constraint]:
    """The part of each constraint that acts on these parameters."""
    names = set(parameters)
    parts = [constraint.within(names) for constraint in constraints]
    return [part for part in parts if part is not None]
