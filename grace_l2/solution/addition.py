"""Adding normal systems: whether they may be added, their common a priori field, and what the sum inherits."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from force_models.stokes import Stokes, resize, size
from grace_l2.errors import InputError
from grace_l2.io.messages import day_ranges
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.background_record import differences
from grace_l2.solution.origin import Origin
from grace_l2.solution.system import NormalSystem, PlainUnknowns, expressed_like
from neq import NormalEquations


def add_systems(
    systems: Sequence[NormalSystem],
    unknowns: Unknowns | PlainUnknowns,
    *,
    factors: Sequence[float] | None = None,
    reference: Stokes | None = None,
    prepare: Callable[[NormalSystem], NormalSystem] = lambda system: system,
    group_name: str = "{group}",
    are_independent: bool = False,
) -> NormalSystem:
    """The sum of the systems, each times its factor, under the constraints of `unknowns`.

    The sum corrects `reference`, or by default the `common_reference`. Each system is passed through `prepare` just
    before it is added, so that only one is in memory at a time. Groups are added if `group_name` gives them the same
    name; it may hold the `{number}` of the system. Raises `InputError` as `require_addable` does.

    Each system's shared parameters are pre-eliminated, unless `unknowns` has shared parameters too.
    """
    require_addable(systems, are_independent)
    keeps_model = reference is None and share_reference_model(systems)
    reference = reference or common_reference(systems)
    keeps_shared = isinstance(unknowns, Unknowns) and bool(unknowns.shared.names)
    groups: dict[str, NormalEquations] = {}
    weights: dict[str, float] = {}

    def add(part: NormalSystem, factor: float, number: int) -> None:
        if not keeps_shared:
            part = part.without_shared()
        part = part.selected(unknowns.names)
        # Corrections to one time-variable model are the same unknowns, although its mean differs between the parts.
        part = part.rescaled(reference.gm, reference.radius) if keeps_model else part.shifted(reference)
        for group, normals in part.groups.items():
            name = group_name.format(group=group, number=number)
            weight = part.weights.get(group, 1.0)
            if name not in groups:
                groups[name] = NormalEquations.zeros(unknowns.names)
                weights[name] = weight
            groups[name].add(normals, factor * (weight / weights[name]))

    for index, system in enumerate(systems):
        add(prepare(system), 1.0 if factors is None else factors[index], index + 1)
    return NormalSystem(
        groups,
        unknowns,
        reference,
        days=tuple(sorted({day for system in systems for day in system.days})),
        origin=Origin.of_sum([system.origin for system in systems]),
        means=mean_of_means(systems),
        reference_model=systems[0].reference_model if keeps_model else None,
        weights=weights,
        name=systems[0].name if len(systems) == 1 else f"the sum of {len(systems)} solutions",
    )


def require_addable(systems: Sequence[NormalSystem], are_independent: bool = False) -> None:
    """Refuse systems with different backgrounds, and systems that may hold the same observations.

    With `are_independent`, the user has stated that no observation is in two systems.
    """
    for first, second in combinations(systems, 2):
        shared_days = set(first.days) & set(second.days)
        if first.origin.background is not None and second.origin.background is not None:
            degree = min(first.reference.max_degree, second.reference.max_degree)
            found = list(differences(first.origin.background, second.origin.background, degree, bool(shared_days)))
            if found:
                raise InputError(
                    f"{first.name} and {second.name} have different backgrounds: {'; '.join(found)}. Their fields "
                    "mean different things and cannot be added. Run both with the same models."
                )
        if shared_days and not are_independent and first.origin.may_share_observations(second.origin):
            raise InputError(
                f"{first.name} and {second.name} both hold {day_ranges(shared_days)}, and may be of the same "
                "satellites. Observations would count twice, and the formal errors would be too small. Give each day "
                "once, or pass --independent if the files have no observation in common."
            )


def share_reference_model(systems: Sequence[NormalSystem]) -> bool:
    """Whether the a priori fields of all systems are known to be means of the same model."""
    models = {system.reference_model for system in systems}
    return len(systems) == 1 or (len(models) == 1 and None not in models)


def common_reference(systems: Sequence[NormalSystem]) -> Stokes:
    """The a priori field of a sum.

    If the systems correct the same model, it is the mean of that model over all their days. Otherwise each degree
    is taken from the first system that reaches it.
    """
    first = systems[0].reference
    if share_reference_model(systems):
        return mean_reference(systems, first, [max(len(system.days), 1) for system in systems])
    coefficients = first.coefficients
    for system in systems:
        higher_degrees = expressed_like(system.reference, first).coefficients[len(coefficients) :]
        coefficients = np.concatenate([coefficients, higher_degrees])
    return replace(first, coefficients=coefficients)


def mean_reference(systems: Sequence[NormalSystem], like: Stokes, weights: Sequence[float]) -> Stokes:
    """The weighted mean of the a priori fields, in the constants and the tide system of `like`.

    Each degree is the mean over the fields that reach it.
    """
    max_degree = max(system.reference.max_degree for system in systems)
    base = resize(like.coefficients, max_degree)  # averaging differences keeps equal fields exact
    difference_sum = np.zeros(size(max_degree))
    weight_sum = np.zeros(size(max_degree))
    for system, weight in zip(systems, weights, strict=True):
        coefficients = expressed_like(system.reference, like).coefficients
        reached = slice(0, len(coefficients))
        difference_sum[reached] += weight * (coefficients - base[reached])
        weight_sum[reached] += weight
    return replace(like, coefficients=base + difference_sum / weight_sum)


def mean_of_means(systems: Sequence[NormalSystem]) -> dict[str, Stokes]:
    """The mean of each AOD1B component over the days of all systems. It is empty unless all have their own means.

    Beside other data the spheres do not count, because they determine only the lowest degrees.
    """
    systems = [system for system in systems if system.origin.has_others] or systems
    means = {}
    for component, first in systems[0].means.items():
        if all(component in system.means for system in systems):
            fields = [system.means[component].rescaled(first.gm, first.radius) for system in systems]
            degree = max(field.max_degree for field in fields)
            vectors = [resize(field.coefficients, degree) for field in fields]
            mean = np.average(vectors, axis=0, weights=[len(system.days) for system in systems])
            means[component] = replace(first, coefficients=mean)
    return means


def notes_on_sum(systems: Sequence[NormalSystem], are_independent: bool) -> Iterator[str]:
    """What `require_addable` could not check."""
    if are_independent:
        yield "The user has stated that the files have no observation in common."
    unknown = [Path(system.name).name for system in systems if system.origin.background is None]
    if unknown and len(systems) > 1:
        yield f"{len(unknown)} file(s) do not state their background models, such as {unknown[0]}. They must agree."


def inherited_warnings(system: NormalSystem, with_field_doubts: bool) -> Iterator[str]:
    """The warnings of a system's run. The doubts about its field are added on request, and always if it was bad."""
    origin = system.origin
    yield from origin.warnings
    if origin.field_doubts and (with_field_doubts or origin.is_bad):
        verdict = "bad" if origin.is_bad else "suspect"
        yield f"The solution of {title_of(system)} is {verdict}. {origin.field_doubts[0]}"
    if origin.dropped_days is None:
        yield f"The normal equations of {title_of(system)} hold all days of their run, also any that are bad."


def title_of(system: NormalSystem) -> str:
    """The days of a system, or without any its file name. Most files are called normals.h5."""
    if not system.days:
        return Path(system.name).name
    return f"{min(system.days)} to {max(system.days)}"
