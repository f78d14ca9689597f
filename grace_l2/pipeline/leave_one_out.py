"""Finding the days that spoil a month, by solving without each in turn (Darbeheshti et al. 2024, section 3)."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from grace_l2.evaluation.ocean import ocean_wrms
from grace_l2.formats.normals import read_normals
from grace_l2.pipeline.month import Month
from neq import NormalEquations
from neq.solution import estimate


def remove_bad_days(month: Month, normals: NormalEquations, days: Sequence[datetime.date]) -> list[dict[str, Any]]:
    """Subtract the bad days from `normals`, the worst first. Returns each round's ocean RMS and its verdict."""
    config, days = month.config, list(days)
    rounds: list[dict[str, Any]] = []
    constraints = month.gravity.constraints(config.constraints)

    def noise(without: datetime.date | None) -> float | None:
        remainder = normals
        if without:
            remainder = read_normals(month.folder.daily_normals(without))
            remainder.scale(-1)
            remainder.add(normals)
        try:
            return ocean_wrms(month.gravity.as_set(estimate(remainder, constraints)), config.evaluation)
        except np.linalg.LinAlgError:  # the month cannot do without this day
            return None

    current = noise(None)
    while current is not None and len(days) > 1 and len(rounds) < config.leave_one_out.max_days:
        trials = {day: noise(day) for day in days}
        worst = min(days, key=lambda day: trials[day] or np.inf)
        is_bad = (trials[worst] or np.inf) < (1 - config.leave_one_out.min_gain) * current
        without = {str(day): value for day, value in trials.items()}
        rounds.append({"ocean_wrms_m": current, "without": without, "bad_day": str(worst) if is_bad else None})
        if not is_bad:
            break
        bad = read_normals(month.folder.daily_normals(worst))
        bad.scale(-1)
        normals.add(bad)
        days.remove(worst)
        current = trials[worst]
    return rounds
