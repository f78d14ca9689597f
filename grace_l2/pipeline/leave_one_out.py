"""Finding the days that spoil a month, by solving without each in turn (Darbeheshti et al. 2024, section 3)."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from grace_l2.evaluation.ocean import ocean_wrms
from grace_l2.formats.normals import read_groups
from grace_l2.pipeline.month import Month
from grace_l2.pipeline.weighting import Groups
from neq import Constraint
from neq.normals import weighted_sum
from neq.solution import estimate


def remove_bad_days(
    month: Month, groups: Groups, constraints: Sequence[Constraint], days: Sequence[datetime.date]
) -> list[dict[str, Any]]:
    """Subtract the bad days from `groups`, the worst first. Returns each round's ocean RMS and its verdict."""
    config, gravity, days = month.config, month.estimation.unknowns.gravity, list(days)
    rounds: list[dict[str, Any]] = []

    def noise(without: datetime.date | None) -> float | None:
        own = read_groups(month.folder.daily_normals(without)) if without else {}
        weights = [sign * config.weights.get(name, 1.0) for sign, part in ((1, groups), (-1, own)) for name in part]
        try:
            values = estimate(weighted_sum([*groups.values(), *own.values()], weights), constraints)
        except np.linalg.LinAlgError:  # the month cannot do without this day
            return None
        return ocean_wrms(gravity.as_set(values[: len(gravity.names)]), config.evaluation)

    current = noise(None)
    while current is not None and len(days) > 1 and len(rounds) < config.leave_one_out.max_days:
        trials = {day: noise(day) for day in days}
        worst = min(days, key=lambda day: trials[day] or np.inf)
        is_bad = (trials[worst] or np.inf) < (1 - config.leave_one_out.min_gain) * current
        without = {str(day): value for day, value in trials.items()}
        rounds.append({"ocean_wrms_m": current, "without": without, "bad_day": str(worst) if is_bad else None})
        if not is_bad:
            break
        for name, bad in read_groups(month.folder.daily_normals(worst)).items():
            groups[name].add(bad, -1)
        days.remove(worst)
        current = trials[worst]
    return rounds
