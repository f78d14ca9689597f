"""Finding the days that spoil a month, by solving without each in turn (Darbeheshti et al. 2024, section 3)."""

import datetime
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from grace_l2.config.studies import EvaluationSettings, LeaveOneOutSettings
from grace_l2.evaluation.ocean import ocean_wrms
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.solution.precision import enough_precision
from neq import Constraint, NormalEquations
from neq.solution import estimate


@dataclass(frozen=True)
class Round:
    """The ocean RMS with all remaining days and `without` each, and the day that was found bad, if any."""

    ocean_wrms_m: float
    without: dict[str, float | None]
    bad_day: str | None


def find_bad_days(
    days: Sequence[datetime.date],
    normals_without: Callable[[Collection[datetime.date]], NormalEquations],
    gravity: GravityParameters,
    constraints: Sequence[Constraint],
    settings: LeaveOneOutSettings,
    evaluation: EvaluationSettings,
) -> list[Round]:
    """Find the bad days one by one, the worst first. `normals_without` gives the normal equations of all but some."""

    def ocean_rms_without(left_out: Collection[datetime.date]) -> float | None:
        normals = normals_without(left_out)
        try:
            with enough_precision():
                values = estimate(normals, constraints)
        except np.linalg.LinAlgError:  # the month cannot do without these days
            return None
        return ocean_wrms(gravity.as_vector(values[normals.indices(gravity.names)]), evaluation)

    bad_days: list[datetime.date] = []
    rounds: list[Round] = []
    current = ocean_rms_without(bad_days)
    while current is not None and len(days) - len(bad_days) > 1 and len(rounds) < settings.max_days:
        trials = {day: ocean_rms_without([*bad_days, day]) for day in days if day not in bad_days}
        worst = min(trials, key=lambda day: trials[day] or np.inf)
        is_bad = (trials[worst] or np.inf) < (1 - settings.min_gain) * current
        rounds.append(Round(current, {str(day): rms for day, rms in trials.items()}, str(worst) if is_bad else None))
        if not is_bad:
            break
        bad_days.append(worst)
        current = trials[worst]
    return rounds


def bad_day_reasons(rounds: Sequence[Round]) -> dict[datetime.date, str]:
    """For each bad day, why it is left out."""
    reasons = {}
    for trial in rounds:
        if trial.bad_day:
            before_cm = 100 * trial.ocean_wrms_m
            after_cm = 100 * (trial.without[trial.bad_day] or 0)
            reason = f"without it the ocean RMS falls from {before_cm:.3g} to {after_cm:.3g} cm"
            reasons[datetime.date.fromisoformat(trial.bad_day)] = reason
    return reasons
