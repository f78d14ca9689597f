"""C20 and C30, which GRACE sees badly and users replace: apart from the other coefficients, and beside a note's."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.formats.gravity.technical_notes import INDICES, Replacements, read_technical_note
from grace_l2.solution.solver import SolvedField
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array

ZONALS = ("C20", "C30")
# The share of a solution's days that the note's span must hold.
_LEAST_SHARE = 0.5


def without_zonals(coefficients: Array) -> Array:
    """The coefficient vector with C20 and C30 set to zero."""
    return np.where(np.isin(np.arange(len(coefficients)), [INDICES[name] for name in ZONALS]), 0.0, coefficients)


def read_zonals(path: Path) -> dict[str, Replacements]:
    """The series of the note that a solution is compared with."""
    if "C20" not in (note := read_technical_note(path)):
        raise InputError(f"{path} has no C20. Give evaluation.technical_note Technical Note 11 or 14.")
    return note


def low_degrees(
    solved: SolvedField, truth: Stokes | None, note: Path | None, days: Sequence[datetime.date]
) -> dict[str, dict[str, Any]]:
    """The summary's entry for each of the two that is estimated, in the usual GM and radius and in zero tide."""
    series, entries = read_zonals(note) if note else {}, {}
    sigmas = Stokes(solved.sigmas, solved.field.gm, solved.field.radius).rescaled(EARTH_GM, EARTH_RADIUS).coefficients
    for name, i in ((name, INDICES[name]) for name in ZONALS):
        if i < len(sigmas) and sigmas[i] > 0:
            entry: dict[str, Any] = {"value": _usual(solved.field, i), "sigma": float(sigmas[i])}
            entry |= {"background": _usual(solved.reference, i), "constrained": bool(solved.constrained[i])}
            if truth:
                entry["truth"] = _usual(truth, i)
            if note:
                is_comparable = name in series and days and solved.field.tide_system != "unknown"
                entry["technical_note"] = value_of_days(series[name], days) if is_comparable else None
            entries[name] = entry
    return entries


def _usual(field: Stokes, index: int) -> float:
    field = field.rescaled(EARTH_GM, EARTH_RADIUS)
    coefficients = (field if field.tide_system == "unknown" else field.in_tide_system("zero_tide")).coefficients
    return float(coefficients[index]) if index < len(coefficients) else 0.0


def value_of_days(series: Replacements, days: Sequence[datetime.date]) -> dict[str, float] | None:
    """The value and the sigma of the span that holds most of these days. None if no span holds half of them."""
    noons = np.array([[gps_seconds(day) + DAY / 2] for day in days])
    shares = np.mean((noons >= series.start) & (noons < series.stop), axis=0)
    if shares[row := int(shares.argmax())] < _LEAST_SHARE:
        return None
    return {"value": float(series.values[row]), "sigma": float(series.sigmas[row])}
