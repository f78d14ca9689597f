"""Whether stored normal equations may be added, and what their sum inherits from them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from force_models.stokes import Stokes, resize
from grace_l2.errors import InputError
from grace_l2.io.messages import day_ranges
from grace_l2.solution.background_record import differences
from grace_l2.solution.stored import NormalsSource


def require_addable(sources: Sequence[NormalsSource], are_independent: bool = False) -> None:
    """Refuse sources with different backgrounds, and sources that may hold the same observations.

    With `are_independent`, the user has stated that no observation is in two sources.
    """
    for first, second in combinations(sources, 2):
        shared_days = set(first.header.days) & set(second.header.days)
        if first.origin.background is not None and second.origin.background is not None:
            degree = min(first.header.reference.max_degree, second.header.reference.max_degree)
            found = list(differences(first.origin.background, second.origin.background, degree, bool(shared_days)))
            if found:
                raise InputError(
                    f"{first.path} and {second.path} have different backgrounds: {'; '.join(found)}. Their fields "
                    "mean different things and cannot be added. Run both with the same models."
                )
        if shared_days and not are_independent and first.origin.may_share_observations(second.origin):
            raise InputError(
                f"{first.path} and {second.path} both hold {day_ranges(shared_days)}, and may be of the same "
                "satellites. Observations would count twice, and the formal errors would be too small. Give each day "
                "once, or pass --independent if the files have no observation in common."
            )


def notes_on_sum(sources: Sequence[NormalsSource], are_independent: bool) -> Iterator[str]:
    """What `require_addable` could not check."""
    if are_independent:
        yield "The user has stated that the files have no observation in common."
    unknown = [source.path.name for source in sources if source.origin.background is None]
    if unknown and len(sources) > 1:
        yield f"{len(unknown)} file(s) do not state their background models, such as {unknown[0]}. They must agree."


def inherited_warnings(source: NormalsSource, with_field_doubts: bool) -> Iterator[str]:
    """The warnings of a source's run. The doubts about its field are added on request, and always if it was bad."""
    origin = source.origin
    yield from origin.warnings
    if origin.field_doubts and (with_field_doubts or origin.is_bad):
        yield f"The solution of {source.title} is {'bad' if origin.is_bad else 'suspect'}. {origin.field_doubts[0]}"
    if origin.dropped_days is None:
        yield f"The normal equations of {source.title} hold all days of their run, also any that are bad."


def mean_of_means(sources: Sequence[NormalsSource]) -> dict[str, Stokes]:
    """The mean of each AOD1B component over the days of all sources. It is empty unless all have their own means.

    Beside other data the spheres do not count, because they determine only the lowest degrees.
    """
    headers = [source.header for source in sources if source.origin.has_others] or [source.header for source in sources]
    means = {}
    for component, first in headers[0].means.items():
        if all(component in header.means for header in headers):
            fields = [header.means[component].rescaled(first.gm, first.radius) for header in headers]
            degree = max(field.max_degree for field in fields)
            vectors = [resize(field.coefficients, degree) for field in fields]
            mean = np.average(vectors, axis=0, weights=[len(header.days) for header in headers])
            means[component] = replace(first, coefficients=mean)
    return means
