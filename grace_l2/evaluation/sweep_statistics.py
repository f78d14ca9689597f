"""Means, spreads and paired differences of the rows of a sweep's `results.csv`.

The independent samples are the draws: the months of one draw share its model errors, so they are averaged first.
A sweep without repeats takes its months as the samples.
"""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from grace_l2.io.csv_tables import Row

# The columns that are averaged.
MEASURES = (
    "ocean_wrms_m",
    "error_rms_m",
    "error_over_sigma_rms",
    "sigma0",
    "range_rate_rms_m_s",
    "days",
    "arcs",
    "left_out_spans",
    "formal_error_m",
    "c20_error",
    "c20_sigma",
    "c30_error",
    "c30_sigma",
)
_WORST_FIRST = ("bad", "suspect", "good")

# The values of one column of one variant, by repeat and month.
Values = Mapping[tuple[int, str], float]


def variant_means(rows: Sequence[Row]) -> list[Row]:
    """The rows of `means.csv`, one for each variant. The differences are from the first variant."""
    variants = grouped(rows, "variant")
    first_variant = next(iter(variants.values()))
    means = []
    for its_rows in variants.values():
        mean = {column: value for column, value in its_rows[0].items() if column not in ("repeat", "month")}
        mean["bad_days"] = " ".join(sorted({day for row in its_rows for day in row["bad_days"].split()}))
        mean["verdict"] = min((row["verdict"] for row in its_rows), key=_WORST_FIRST.index)
        mean["repeats"] = len({row["repeat"] for row in its_rows})
        mean["months"] = len({row.get("month") for row in its_rows})
        for column in MEASURES:
            mean |= column_statistics(column, its_rows, first_variant)
        means.append(mean)
    return means


def monthly_means(rows: Sequence[Row]) -> list[Row]:
    """The rows of `time_series.csv`: the statistics over the draws for each variant and month."""
    variants = grouped([row for row in rows if row.get("month")], "variant")
    first_variant = [row for row in rows if row["variant"] == rows[0]["variant"]]
    means = []
    for name, its_rows in variants.items():
        for month, rows_of_month in grouped(its_rows, "month").items():
            mean = {"variant": name, "month": month, "repeats": len(rows_of_month)}
            for column in MEASURES:
                mean |= column_statistics(column, rows_of_month, first_variant)
            means.append(mean)
    return means


def column_statistics(column: str, rows: Sequence[Row], first_variant: Sequence[Row]) -> Row:
    """The mean and standard deviation of a column, and its mean paired difference with the standard error of that."""
    values = samples(column, rows)
    differences = paired_differences(column, rows, first_variant)
    spread = _standard_deviation(differences)
    return {
        column: statistics.fmean(values) if values else None,
        f"{column}_sd": _standard_deviation(values),
        f"{column}_diff": statistics.fmean(differences) if differences else None,
        f"{column}_diff_se": None if spread is None else spread / math.sqrt(len(differences)),
    }


def samples(column: str, rows: Sequence[Row]) -> list[float]:
    """The independent samples of a column among the rows of one variant."""
    return _by_sample(_values(column, rows))


def paired_differences(column: str, rows: Sequence[Row], first_variant: Sequence[Row]) -> list[float]:
    """The independent samples of a variant minus the first. Only the same repeat and month make a pair."""
    subtracted = _values(column, first_variant)
    values = _values(column, rows)
    return _by_sample({pair: value - subtracted[pair] for pair, value in values.items() if pair in subtracted})


def solution_label(row: Row, has_repeats: bool) -> str:
    """The variant of a row, with its month and its repeat if the sweep has those."""
    details = [row["month"]] if row.get("month") else []
    if has_repeats:
        details.append(f"repeat {row['repeat']}")
    return f"{row['variant']} ({', '.join(details)})" if details else str(row["variant"])


def grouped(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    """The rows by their value in a column, in the order of first use."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups


def _values(column: str, rows: Sequence[Row]) -> Values:
    return {(row["repeat"], row.get("month") or ""): row[column] for row in rows if row[column] is not None}


def _by_sample(values: Values) -> list[float]:
    by_repeat: dict[int, list[float]] = {}
    for (repeat, _), value in values.items():
        by_repeat.setdefault(repeat, []).append(value)
    if len(by_repeat) == 1:
        return list(values.values())
    return [statistics.fmean(of_months) for of_months in by_repeat.values()]


def _standard_deviation(values: Sequence[float]) -> float | None:
    if len(values) < 2:
        return None
    return statistics.stdev(values) if all(map(math.isfinite, values)) else math.nan
