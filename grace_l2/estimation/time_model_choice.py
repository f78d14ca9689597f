"""From the options of `mean-field` to a time model that the months determine."""

import datetime
from collections.abc import Sequence

import numpy as np

from force_models.gravity_field import TimeTerm
from force_models.stokes import size
from grace_l2.errors import InputError
from grace_l2.evaluation.climatology import tells_apart
from grace_l2.evaluation.grids import span_of
from grace_l2.formats.normals.names import coefficient_names, stokes_indices
from grace_l2.solution.mean_field import field_coefficients
from grace_l2.solution.system import NormalSystem
from grace_l2.solution.time_model import TimeModel
from orbit.time import DAY, YEAR, calendar

_PERIODS_YEARS = {"annual": 1.0, "semiannual": 0.5}
# A whole day's mean keeps too little of a shorter period, in days.
_SHORTEST_PERIOD = 2.0


def chosen_epoch(text: str | None, months: Sequence[NormalSystem]) -> datetime.date:
    """The date of `--epoch`, or by default the mean epoch of the months."""
    if text is None:
        return calendar(float(np.mean([span_of(month.days).epoch for month in months]))).date()
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        date = datetime.date.min
    if not 1950 <= date.year <= 2100:
        raise InputError(f"--epoch is {text}. Give a date from 1950 to 2100, such as 2010-01-01.")
    return date


def chosen_terms(text: str, epoch: float) -> tuple[TimeTerm, ...]:
    """The time terms that `--terms` lists. `epoch` is in GPS seconds."""
    if text == "none":
        return ()
    terms = []
    for word in map(str.strip, text.split(",")):
        is_period = word.replace(".", "", 1).isdecimal() and float(word) >= _SHORTEST_PERIOD
        if word == "trend":
            terms.append(TimeTerm("trend", epoch))
        elif word in _PERIODS_YEARS or is_period:
            years = _PERIODS_YEARS.get(word) or float(word) * DAY / YEAR
            terms += [TimeTerm("cosine", epoch, years), TimeTerm("sine", epoch, years)]
        else:
            raise InputError(
                f"--terms has {word!r}. List trend, annual, semiannual or periods of {_SHORTEST_PERIOD:g} days or "
                "more, as in trend,annual,161; or give none."
            )
    if len(set(terms)) < len(terms):
        raise InputError(f"--terms is {text}, which has a term twice. List each once.")
    return tuple(terms)


def chosen_model(
    months: Sequence[NormalSystem], terms: tuple[TimeTerm, ...], max_degree: int | None, time_degree: int | None
) -> TimeModel:
    """The model of the months' coefficients. Both degrees default to the highest that a month has."""
    present = {name for month in months for name in field_coefficients(month)}
    indices = stokes_indices([*present], max(month.reference.max_degree for month in months))
    lowest = int(indices.min() ** 0.5)
    highest = int(indices.max() ** 0.5)
    top = highest if max_degree is None else max_degree
    for option, degree, limit in (("--max-degree", max_degree, highest), ("--time-degree", time_degree, top)):
        if degree is not None and not lowest <= degree <= limit:
            raise InputError(f"{option} is {degree}, but the field has degrees {lowest} to {limit}. Give one of those.")
    if time_degree and not terms:
        raise InputError("--time-degree would do nothing, because there are no time terms. Leave it out.")
    names = tuple(name for name in coefficient_names(2, top) if name in present)
    model = TimeModel(names, top, terms, time_degree or top)
    if terms:
        _require_determined(months, model)
    return model


def _require_determined(months: Sequence[NormalSystem], model: TimeModel) -> None:
    """The dates of the months that hold a coefficient must separate its time terms."""
    functions = np.array([model.functions(month.days) for month in months])
    varying = np.arange(size(model.time_degree))
    # One row per month and one column per coefficient.
    holds = np.array([np.isin(varying, stokes_indices(month.parameters, model.time_degree)) for month in months])
    holds = holds[:, stokes_indices(model.varying_coefficients, model.time_degree)]
    for chosen in np.unique(holds, axis=1).T:
        design = functions[chosen]
        for column, term in enumerate(model.terms, start=1):
            if term.kind == "trend":  # so that the epoch does not matter
                design[:, column] -= design[:, column].mean()
        if len(design) <= design.shape[1] or not tells_apart(design):
            cure = "choose fewer --terms" if chosen.all() else "lower --time-degree to what more months reach"
            raise InputError(
                f"The dates of {len(design)} month(s) do not tell {design.shape[1]} functions of time apart. "
                f"Add months of other seasons and years, or {cure}."
            )
