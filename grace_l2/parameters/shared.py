"""Parameters of arcs whose scope is the solution, such as one scale matrix for a month."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from grace_l2.errors import InputError
from grace_l2.parameters.parametrization import SolutionParameters
from neq import Constraint, Parameter
from orbit.vectors import Array


@dataclass(frozen=True)
class SharedParameter:
    """One unknown. It adds to its `a_priori` value, and `sigma` constrains it to zero once for the whole solution."""

    name: Parameter
    sigma: float | None
    a_priori: float


@dataclass(frozen=True)
class SharedParameters(SolutionParameters):
    """The parameters that the arcs of a solution share. Their partials are among those of each arc's parameters."""

    members: tuple[SharedParameter, ...] = ()

    @classmethod
    def joined(cls, members: Iterable[SharedParameter]) -> Self:
        """Each parameter once, in an order that does not depend on the order of the arcs."""
        by_name: dict[Parameter, SharedParameter] = {}
        for member in members:
            if by_name.setdefault(member.name, member) != member:
                raise InputError(
                    f"The parameter {member.name} has the scope of the solution, but its sigma or its a priori value "
                    "differs between arcs. Give it the same in all."
                )
        return cls(tuple(by_name[name] for name in sorted(by_name)))

    @cached_property
    def names(self) -> tuple[Parameter, ...]:
        return tuple(member.name for member in self.members)

    def a_priori_values(self) -> Array:
        return np.array([member.a_priori for member in self.members])

    def constraints(self) -> list[Constraint]:
        """One constraint for each block of parameters that has a sigma."""
        blocks: dict[str, list[SharedParameter]] = {}
        for member in self.members:
            if member.sigma:
                blocks.setdefault(member.name.quantity, []).append(member)
        constraints = []
        for block, members in blocks.items():
            names = [member.name for member in members]
            sigmas = np.array([member.sigma for member in members])
            constraints.append(Constraint.from_sigmas(f"parameters.{block}", names, sigmas))
        return constraints

    def as_records(self) -> list[dict[str, Any]]:
        """The form in which the header of stored normal equations holds them."""
        return [{**vars(member), "name": str(member.name)} for member in self.members]

    @classmethod
    def from_records(cls, records: Sequence[dict[str, Any]]) -> Self:
        """The inverse of `as_records`."""
        return cls.joined(
            SharedParameter(Parameter.parse(record["name"]), record["sigma"], record["a_priori"]) for record in records
        )
