"""The constraints of a solution, and the weights of its groups and constraints: fixed, or estimated."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.covariance import read_covariance
from grace_l2.parameters.tides import TideCorrections, wave_label, wave_parameters
from grace_l2.parameters.unknowns import Unknowns
from neq import Constraint, NormalEquations, Parameter
from neq.normals import weighted_sum
from neq.variance import VarianceComponent, estimate_components
from orbit.vectors import Array

Groups = dict[str, NormalEquations]

# An estimated weight below this is no longer a matter of an ensemble that was too small.
_LOOSEST_TIDE = 1e-3


def _tide_covariances(config: Config, tides: TideCorrections) -> Iterator[tuple[str, list[Parameter], Array]]:
    if config.inputs.tide_covariance is None:
        raise InputError(
            "tide_parameters needs inputs.tide_covariance. Build it with grace-l2 covariance, "
            "or set tide_parameters.enabled = false."
        )
    for wave in tides.waves:
        names = wave_parameters(wave, tides.max_degree)
        yield wave, names, read_covariance(config.inputs.tide_covariance, wave, names)


def check_weighting(config: Config, unknowns: Unknowns) -> list[Path]:
    """Raises `InputError` for what would stop the solution. Returns the files that it needs."""
    for constraint in unknowns.gravity.constraints(config.constraints):
        if not constraint.parameters:
            raise InputError(
                f"constraints.{constraint.name} covers no degree of the solution. Change it or switch it off."
            )
    if unknowns.tides is None:
        return []
    waves = [wave for wave, _, _ in _tide_covariances(config, unknowns.tides)]
    for wave in config.tide_parameters.weights:
        if wave_label(wave) not in waves:
            raise InputError(f"tide_parameters.weights.{wave} is not one of tide_parameters.waves. Remove it.")
    return [path for path in [config.inputs.tide_covariance] if path]


def tide_constraints(config: Config, tides: TideCorrections | None) -> list[Constraint]:
    """Hauk et al. 2023, eq. 10."""
    settings, constraints = config.tide_parameters, []
    weights = {wave_label(wave): weight for wave, weight in settings.weights.items()}
    for wave, names, covariance in _tide_covariances(config, tides) if tides else ():
        name, weight = f"tide {wave}", settings.weight * weights.get(wave, 1.0)
        if covariance.ndim == 1:
            constraints.append(Constraint.from_sigmas(name, names, covariance**0.5, weight))
        else:
            constraints.append(Constraint.from_covariance(name, names, covariance, weight))
    return constraints


@dataclass(frozen=True)
class Weighted:
    """`components` lists every weight, as the summary does."""

    normals: NormalEquations
    constraints: list[Constraint]
    components: list[dict[str, Any]]
    warnings: list[str]


def weigh(groups: Groups, constraints: list[Constraint], config: Config, given: Mapping[str, float]) -> Weighted:
    """`given` has the weights of groups, fixed or to start from. Raises `numpy.linalg.LinAlgError`."""
    settings, weights = config.variance_components, [given.get(name, 1.0) for name in groups]
    of_groups: list[VarianceComponent] = []
    of_constraints: list[VarianceComponent] = []
    if settings.groups:
        of_groups, of_constraints = estimate_components(
            list(groups.values()), weights, constraints, settings.constraints
        )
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
    components, warnings = [], []
    for kind, name, weight, found in listed:
        components.append(listing(name, kind, weight, found.redundancy if found else None))
        if found and not found.settled:
            warnings.append(f"The estimated weight of {name} had not settled at {weight:.3g}.")
        if found and name.startswith("tide ") and found.weight < _LOOSEST_TIDE:
            warnings.append(
                f"The corrections to {name} are {found.weight**-0.5:.0f} times what its covariance allows, so they "
                "take up other errors and spoil the field. Model those errors, or fix the weight."
            )
    return Weighted(normals, constraints, components, warnings)


def listing(name: str, kind: str, weight: float, redundancy: float | None) -> dict[str, Any]:
    """An entry of the summary's `variance_components`. A fixed weight has no redundancy."""
    values = {"weight": weight, "sigma_factor": weight**-0.5, "redundancy": redundancy}
    return {"name": name, "kind": kind, **values, "estimated": redundancy is not None}


def require_known_groups(weights: Mapping[str, float], groups: list[str]) -> None:
    if unknown := set(weights) - set(groups):
        raise InputError(
            f"weights.{min(unknown)} is not a group of these normal equations, which are {', '.join(groups)}. "
            "Groups are kept apart by a run with solution.keep_groups = true."
        )
