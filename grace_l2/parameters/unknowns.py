"""What the normal equations of a solution hold."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from force_models.stokes import Stokes
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.parametrization import Parametrization, SolutionParameters
from grace_l2.parameters.shared import SharedParameters
from grace_l2.parameters.technical_notes import NoteConstraints
from neq import Constraint, Parameter


@dataclass(frozen=True)
class Unknowns:
    """The gravity field's coefficients, the unknowns of `others` by the name of their product, and `shared` ones.

    The `notes` constrain low degrees once they are `dated`. `constraint_factors` scale the covariances of `others`.
    """

    gravity: GravityParameters
    others: dict[str, Parametrization] = field(default_factory=dict)
    notes: NoteConstraints = field(default_factory=NoteConstraints)
    shared: SharedParameters = field(default_factory=SharedParameters)
    constraint_factors: Mapping[str, float] = field(default_factory=dict)

    def dated(self, days: Sequence[datetime.date], reference: Stokes) -> Self:
        """The unknowns of a solution of these days, which corrects this field."""
        if not self.notes.series:
            return self
        return replace(self, notes=self.notes.dated(days, reference))

    def truncated(self, max_degree: int) -> Self:
        """The same with the gravity field to a lower degree."""
        return replace(self, gravity=self.gravity.truncated(max_degree))

    @property
    def parts(self) -> list[SolutionParameters]:
        """All parts, in the order of their unknowns."""
        return [self.gravity, self.shared, *self.others.values()]

    @property
    def forces(self) -> list[Parametrization]:
        """The parts that are smooth forces."""
        return [self.gravity, *self.others.values()]

    @cached_property
    def names(self) -> tuple[Parameter, ...]:
        return tuple(name for part in self.parts for name in part.names)

    def places(self, wanted: SolutionParameters) -> slice:
        """Where the unknowns of one of the `parts` stand among the `names`."""
        start = 0
        for part in self.parts:
            if part is wanted:
                return slice(start, start + len(part.names))
            start += len(part.names)
        raise ValueError("the part is not one of these unknowns")

    @property
    def files(self) -> list[Path]:
        return [path for part in self.parts for path in part.files] + self.notes.files

    def constraints(self) -> list[Constraint]:
        of_parts = [*self.gravity.constraints(), *self.shared.constraints()]
        of_parts += [constraint for name in self.others for constraint in self.constraints_of(name)]
        of_notes = [constraint for constraint in self.notes.constraints if constraint.parameters[0] in self.names]
        return of_parts + of_notes

    def constraints_of(self, name: str) -> list[Constraint]:
        """The constraints of one of the `others`."""
        factor = self.constraint_factors.get(name, 1.0)
        return [
            replace(constraint, weight=constraint.weight / factor) for constraint in self.others[name].constraints()
        ]
