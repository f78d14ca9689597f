"""The weights of a solution's groups and constraints: fixed, or estimated as variance components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, Literal

from grace_l2.config.stochastic import VarianceComponentsSettings
from grace_l2.errors import InputError
from grace_l2.formats.normals.stored import Groups
from grace_l2.parameters.parametrization import SolutionParameters
from neq import Constraint, NormalEquations
from neq.normals import weighted_sum
from neq.variance import VarianceComponent, estimate_components


@dataclass(frozen=True)
class Weight:
    """The factor on a part of the normal equations. One that was estimated has a `redundancy`."""

    name: str
    kind: Literal["group", "constraint", "noise"]
    weight: float
    redundancy: float | None

    def as_dict(self) -> dict[str, Any]:
        values = {"weight": self.weight, "sigma_factor": self.weight**-0.5, "redundancy": self.redundancy}
        return {"name": self.name, "kind": self.kind, **values, "estimated": self.redundancy is not None}


@dataclass(frozen=True)
class WeightedNormals:
    """The weighted sum of the groups, the constraints with their final weights, and a list of all `weights`."""

    normals: NormalEquations
    constraints: list[Constraint]
    weights: list[Weight]
    warnings: list[str]


def weigh(
    groups: Groups,
    given: Mapping[str, float],
    constraints: list[Constraint],
    settings: VarianceComponentsSettings,
    parts: Sequence[SolutionParameters],
) -> WeightedNormals:
    """Weight the groups and constraints, with the `given` weights fixed or as a start. Raises `LinAlgError`."""
    weights = [given.get(name, 1.0) for name in groups]
    of_groups: list[VarianceComponent] = []
    of_constraints: list[VarianceComponent] = []
    if settings.groups:
        of_groups, of_constraints = estimate_components([*groups.values()], weights, constraints, settings.constraints)
        weights = [component.weight for component in of_groups]
    normals = weighted_sum(list(groups.values()), weights)
    common = 1.0
    if settings.constraints and constraints and not settings.groups:
        # The observations keep their weights. Their common factor shows in sigma0, and the constraints follow it.
        (together,), of_constraints = estimate_components([normals], [1.0], constraints, True)
        common = together.weight
    if of_constraints:
        constraints = [replace(c, weight=v.weight / common) for c, v in zip(constraints, of_constraints, strict=True)]

    listed: list[Any] = [("group", *entry) for entry in zip_longest(groups, weights, of_groups)]
    listed += [("constraint", c.name, c.weight, found) for c, found in zip_longest(constraints, of_constraints)]
    warnings = [
        f"The estimated weight of {name} had not settled at {weight:.3g}."
        for _, name, weight, found in listed
        if found and not found.settled
    ]
    estimated = {one.name: found.weight for one, found in zip(constraints, of_constraints, strict=False)}
    warnings += [text for part in parts for text in part.warnings(estimated)]
    final = [Weight(name, kind, weight, found.redundancy if found else None) for kind, name, weight, found in listed]
    return WeightedNormals(normals, constraints, final, warnings)


def require_known_groups(weights: Mapping[str, float], groups: list[str]) -> None:
    """Refuse a weight that has no group to act on."""
    if unknown := set(weights) - set(groups):
        raise InputError(
            f"weights.{min(unknown)} is not a group of these normal equations, which are {', '.join(groups)}. "
            "Groups are kept apart by a run with solution.keep_groups = true."
        )
