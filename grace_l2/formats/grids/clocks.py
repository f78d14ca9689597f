"""The epochs of a netCDF variable: the valid time of a forecast, and the middle of the span of a mean."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.grids.netcdf import LONGEST_DIMENSION, require_count, small_values
from orbit.time import DAY
from orbit.vectors import Array

_REFERENCE_TIME = r"forecast_reference_time|ref(erence)?_?time\d*|init(ial)?(_?time\w*)?|analysis_time"
_LEAD_TIME = r"forecast_(period|hour|time\d*)|step|lead(_?time)?"
_SECONDS_PER_UNIT = {
    r"d(ays?)?": DAY,
    r"h(ours?|rs?)?": 3600.0,
    r"min(utes?|s)?": 60.0,
    r"s(ec(ond)?s?)?": 1.0,
    r"milliseconds?": 1e-3,
    r"microseconds?": 1e-6,
    r"nanoseconds?": 1e-9,
}
_MEAN_IN_WORDS = r"(hourly|daily|monthly|time)[ _-](mean|average)|(mean|average)d? (hourly|daily|monthly)"
# Months last from 28 to 31 days. The middles of two months lie as far apart.
_MONTH_S = 28 * DAY, 31 * DAY


@dataclass(frozen=True)
class Mean:
    """What a file without time bounds says of its means.

    `stamp` is the place in the span at which the file's maker dates a mean. `span_s` is its length, if stated.
    """

    stamp: Literal["start", "end", "unknown"]
    span_s: float | None = None


@dataclass(frozen=True)
class Clock:
    """The epochs of a variable in the units of its file. They run along `dimensions`, the last of them fastest.

    A mean with bounds already stands in their middle. `mean` is set for means without bounds.
    """

    values: Array
    units: str
    calendar: str
    dimensions: tuple[str, ...]
    mean: Mean | None = None


def clock_of(path: Path, dataset: Any, name: str) -> Clock | None:
    """The epochs of the variable `name`, or None if it has no time coordinate."""
    variable = dataset.variables[name]
    time_names = _time_names(dataset, variable)
    if not time_names:
        return None
    time_name = time_names[0]
    time = dataset.variables[time_name]
    require_count(f"{path}: {time_name}", time.size, "epochs", LONGEST_DIMENSION)
    units = str(time.attrs["units"])
    calendar = str(time.attrs.get("calendar", "standard")).lower()
    mean = _stated_mean(variable, time_name, time)

    bounds_name = _bounds_name(dataset, time_name)
    if bounds_name is not None:
        bounds = small_values(path, bounds_name, dataset.variables[bounds_name])
        bounds_units = str(dataset.variables[bounds_name].attrs.get("units"))
        bounds_units = bounds_units if " since " in bounds_units else units
        longest_s = np.ptp(bounds, axis=-1).max(initial=0) * (_seconds_per(bounds_units) or DAY)
        # Models write bounds for their snapshots too. But daily and monthly means often state no cell method.
        is_silent_mean = _cell_method(variable, time_name) is None and longest_s > 0.75 * DAY
        if longest_s > 0 and (mean or is_silent_mean):
            time = time.to_base_variable().copy(data=bounds.mean(axis=-1))
            units = bounds_units
            mean = None

    # A time that stands beside the forecast's start is the valid time, even if it does not say so.
    starts = [other for other in time_names if _is_named(_REFERENCE_TIME, other, dataset.variables[other])]
    if time_name in starts or not (starts or _is_valid_time(time_name, time)):
        time = _with_lead_time(path, dataset, name, time_name, time, units)
    return Clock(np.ravel(time.values).astype(float), units, calendar, time.dims, mean)


def _time_names(dataset: Any, variable: Any) -> list[str]:
    """The variable's time coordinates, the best first. Of a forecast's two times, the valid one is better."""
    coordinates = [*variable.dims, *str(variable.attrs.get("coordinates")).split(), "time"]
    names = []
    for name in dict.fromkeys(["valid_time", *coordinates, *dataset.variables]):
        time = dataset.variables.get(name)
        if time is None or " since " not in str(time.attrs.get("units")) or not set(time.dims) <= set(variable.dims):
            continue
        if name in coordinates or _is_valid_time(name, time) or _is_named(_REFERENCE_TIME, name, time):
            names.append(name)

    def rank(name: str) -> tuple[bool, bool, bool]:
        time = dataset.variables[name]
        # A single date, such as that of a model's start, does not date the epochs along a dimension.
        return time.size == 1, not _is_valid_time(name, time), _is_named(_REFERENCE_TIME, name, time)

    return sorted(names, key=rank)


def _is_named(pattern: str, name: str, variable: Any) -> bool:
    return any(re.fullmatch(pattern, str(label), re.I) for label in (name, variable.attrs.get("standard_name")))


def _is_valid_time(name: str, time: Any) -> bool:
    return _is_named("valid_time", name, time) or (
        time.attrs.get("standard_name") == "time" and not _is_named(_REFERENCE_TIME, name, time)
    )


def _with_lead_time(path: Path, dataset: Any, name: str, time_name: str, time: Any, units: str) -> Any:
    """The start of each forecast plus its lead time. An analysis has no lead time, and keeps its epochs."""
    variable = dataset.variables[name]
    for lead_name, lead in dataset.variables.items():
        if not (_is_named(_LEAD_TIME, lead_name, lead) and set(lead.dims) <= set(variable.dims)):
            continue
        lead_units = str(lead.attrs.get("units"))
        if " since " in lead_units or lead.dtype.kind not in "iuf":
            continue
        is_stated = lead.attrs.get("standard_name") == "forecast_period" or _is_named(_REFERENCE_TIME, time_name, time)
        lead_unit_s = _seconds_per(lead_units)
        time_unit_s = _seconds_per(units)
        if lead_unit_s and time_unit_s:
            count = int(np.prod([dataset.sizes[dimension] for dimension in {*time.dims, *lead.dims}]))
            require_count(f"{path}: {name}", count, "epochs", LONGEST_DIMENSION)
            return time.to_base_variable() + lead.to_base_variable() * (lead_unit_s / time_unit_s)
        if is_stated:
            raise InputError(
                f"{path}: the lead time {lead_name} in {lead_units!r} cannot be added to {time_name} in {units!r}. "
                "Give both in hours, or add a coordinate valid_time."
            )
    if _is_named(_REFERENCE_TIME, time_name, time) and variable.attrs.get("GRIB_dataType") == "fc":
        raise InputError(
            f"{path}: {name} is a forecast, and {time_name} is only its start. Add a coordinate valid_time or step."
        )
    return time


def _seconds_per(units: str) -> float | None:
    unit = units.partition(" since ")[0].strip()
    return next((seconds for pattern, seconds in _SECONDS_PER_UNIT.items() if re.fullmatch(pattern, unit, re.I)), None)


def _bounds_name(dataset: Any, time_name: str) -> str | None:
    time = dataset.variables[time_name]
    for name in (str(time.attrs.get("bounds")), f"{time_name}_bnds", f"{time_name}_bounds"):
        if name in dataset.variables and dataset.variables[name].shape[:-1] == time.shape:
            return name
    return None


def _cell_method(variable: Any, time_name: str) -> str | None:
    methods = str(variable.attrs.get("cell_methods"))
    stated = re.search(rf"\b(?:time|{re.escape(time_name)}):\s*(?:\w+:\s*)*(\w+)", methods)
    return stated[1] if stated else None


def _stated_mean(variable: Any, time_name: str, time: Any) -> Mean | None:
    """What the attributes say of a mean in time, or None for snapshots."""
    method = _cell_method(variable, time_name)
    statistic = str(variable.attrs.get("statistic")).lower()
    if method in ("point", "instantaneous") or statistic.startswith("individual"):
        return None
    # NOAA's Physical Sciences Laboratory states the span as yyyy-mm-dd hh:mm:ss, and dates a mean by its start.
    period = [int(number) for number in re.findall(r"\d+", str(time.attrs.get("avg_period")))]
    if len(period) == 6 and any(period):
        return Mean("start", float(np.dot(period, [365 * DAY, 30 * DAY, DAY, 3600, 60, 1])))
    # NCAR's climate models date a mean by its end.
    if variable.attrs.get("time_op") == "average":
        return Mean("end")
    is_in_words = re.search(_MEAN_IN_WORDS, str(variable.attrs.get("long_name")), re.I)
    if method or statistic == "mean" or is_in_words or str(variable.attrs.get("GRIB_stepType")).startswith("avg"):
        return Mean("unknown")
    return None


def centred(subject: object, dates: np.ndarray, mean: Mean, step_s: float) -> np.ndarray:
    """The middles of the spans of means without bounds. `step_s` is the step of the whole series.

    Spans begin at midnight or with a month, so a date that lies half a span after that is a middle already.
    """
    span_s = mean.span_s or step_s
    is_monthly = _MONTH_S[0] <= span_s <= _MONTH_S[1]
    if is_monthly:
        are_middles = all(14 <= date.day <= 17 for date in dates)
    else:
        seconds_of_day = np.array([3600 * date.hour + 60 * date.minute + date.second for date in dates])
        are_middles = span_s <= DAY and bool(np.all(np.abs(seconds_of_day % span_s - span_s / 2) < 0.05 * span_s))
    if are_middles or not len(dates):
        return dates
    if mean.stamp == "unknown" or not np.isfinite(span_s):
        raise InputError(
            f"{subject} holds means in time, but no time bounds, so {dates[0]} may be the start or the end of a mean. "
            "Add bounds: for daily means that are dated by their start, cdo settbounds,day does that."
        )
    middles = []
    for date in dates:
        if is_monthly:
            in_month = date if mean.stamp == "start" else date - datetime.timedelta(days=1)
            span_s = in_month.daysinmonth * DAY
        half = datetime.timedelta(seconds=span_s / 2)
        middles.append(date + half if mean.stamp == "start" else date - half)
    return np.array(middles)
