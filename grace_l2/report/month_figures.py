"""The figures by which the months of a campaign are compared, and why a month is worse than those around it."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from grace_l2.missions.archive import PRODUCTS
from grace_l2.missions.catalogue import identify_level1b
from grace_l2.report import verdict
from grace_l2.report.page import counted, digits
from grace_l2.report.verdict import Summary
from orbit.time import DAY, gps_seconds

# A month is compared with the median of so many others: the nearest in time that have its degree.
NEIGHBOURS = 12
# It stands out with errors, noise or a gap of so many times that median, or with less than this share of the data.
WORSE_RATIO = 1.5
LEAST_DATA_SHARE = 0.85
# A field of degree L needs tracks at most 180° / L apart. Gaps below half of that do no harm.
_HALF_CIRCLE_DEG = 180.0
_INSTRUMENT_PRODUCTS = (*PRODUCTS["range_rate"], *PRODUCTS["laser"], *PRODUCTS["accelerometer"])
_POSITIONS = {"gnv1b": "GNV1B", "gps": "GPS", "kinematic": "kinematic orbits"}


@dataclass(frozen=True)
class MonthFigures:
    """The figures of a solved month. One that its summary lacks is None.

    `instruments` counts the days of each, and `main_loss` is the reason for which most data were left out.
    """

    time: float
    max_degree: int
    days: int
    weighted_days: float | None
    main_loss: str | None
    ocean_noise_m: float
    formal_error_m: float | None
    sigma0: float
    post_fit_m_s: float | None
    noise_factors: dict[str, float]
    gap_deg: float | None
    repeat: Sequence[int] | None
    instruments: dict[str, int]

    @classmethod
    def of(cls, summary: Summary) -> Self:
        starts = [gps_seconds(datetime.date.fromisoformat(day)) for day in summary["days"]]
        rates = verdict.post_fit_rms(summary, "range_rate_rms_m_s")
        weights = summary.get("variance_components", ())
        estimated = [weight for weight in weights if weight["estimated"] and weight["kind"] != "constraint"]
        track = summary.get("ground_track", {})
        return cls(
            time=float(np.mean(starts)) + DAY / 2,
            max_degree=summary["max_degree"],
            days=len(starts),
            weighted_days=verdict.cover(summary) * len(starts) if summary["arcs"] else None,
            main_loss=_main_loss(summary),
            ocean_noise_m=verdict.ocean_noise(summary),
            formal_error_m=summary.get("formal_error_m"),
            sigma0=summary["sigma0"],
            post_fit_m_s=float(np.median(rates)) if rates else None,
            noise_factors={weight["name"]: weight["sigma_factor"] for weight in estimated},
            gap_deg=track.get("largest_gap_deg"),
            repeat=track.get("repeat"),
            instruments=_instruments(summary),
        )

    @property
    def main_instruments(self) -> set[str]:
        """The instruments that serve on at least half of the days."""
        return {name for name, days in self.instruments.items() if 2 * days >= self.days}


_Figure = Callable[[MonthFigures], float | None]
_Ratio = Callable[[_Figure], float]


def _main_loss(summary: Summary) -> str | None:
    """The kind of span that was left out for the longest time, if that is at least half of the time without weight."""
    if not summary["arcs"]:
        return None
    seconds = Counter[str]()
    reasons: dict[str, str] = {}
    for span in summary["left_out"]:
        start, end = verdict.ends_of(span)
        kind = re.sub(r"\d+", "", span["reason"])
        seconds[kind] += round(end - start)
        reasons.setdefault(kind, span["reason"])
    lost_seconds = (1 - verdict.cover(summary)) * len(summary["days"]) * DAY
    for kind, longest in seconds.most_common(1):
        if longest >= lost_seconds / 2:
            return reasons[kind]
    return None


def _instruments(summary: Summary) -> dict[str, int]:
    """The days of each product of ranging and of accelerometers, and of each source of positions."""
    days = defaultdict[str, set[str]](set)
    for path in summary["provenance"]["sha256"]:
        if (found := identify_level1b(Path(path))) and found[1] in _INSTRUMENT_PRODUCTS:
            day, product, letter = found
            days[product if letter in ("X", "Y") else f"{product} {letter}"].add(str(day))
    for arc in summary["arcs"]:
        of_arc = [day for day in summary["days"] if arc["start"][:10] <= day <= arc["end"][:10]]
        if source := arc.get("positions_from"):
            days[_POSITIONS.get(source, source)].update(of_arc)
        if arc.get("slr_rms_m"):
            days["SLR"].update(of_arc)
    counts = {name: len(dates.intersection(summary["days"])) for name, dates in days.items()}
    return {name: count for name, count in counts.items() if count}


def why_worse(month: MonthFigures, campaign: Sequence[MonthFigures]) -> str | None:
    """Sentences on how and why a month of the `campaign` is worse than those around it. None if it is not."""
    others = [other for other in campaign if other is not month and other.max_degree == month.max_degree]
    neighbours = sorted(others, key=lambda other: abs(other.time - month.time))[:NEIGHBOURS]

    def ratio(figure: _Figure) -> float:
        """The month's figure over the median of its neighbours. It is 1 if either is not known."""
        usual = [value for value in map(figure, neighbours) if value]
        value = figure(month)
        return value / float(np.median(usual)) if value and usual else 1.0

    ratios = {
        "formal errors": ratio(lambda figures: figures.formal_error_m),
        "ocean noise": ratio(lambda figures: figures.ocean_noise_m),
    }
    causes = list(_causes(month, ratio))
    if not causes and max(ratios.values()) <= WORSE_RATIO:
        return None
    causes += _other_instruments(month, neighbours)
    if not causes:
        causes = ["The cause is not among these figures: check the background models, and the month's report."]
    effects = [f"{name} {digits(factor)} times" for name, factor in ratios.items() if factor != 1]
    return " ".join([*causes, *([f"Against the usual month: {', '.join(effects)}."] if effects else [])])


def _causes(month: MonthFigures, ratio: _Ratio) -> Iterator[str]:
    data_share = ratio(lambda figures: figures.weighted_days)
    if month.weighted_days and data_share < LEAST_DATA_SHARE:
        yield f"It has {1 - data_share:.0%} less data with weight than usual. {_loss(month, ratio)}"

    gap_ratio = ratio(lambda figures: figures.gap_deg)
    gap_over_limit = (month.gap_deg or 0) * month.max_degree / _HALF_CIRCLE_DEG
    is_unusual = gap_ratio > WORSE_RATIO and gap_over_limit > 0.5
    if month.gap_deg and (is_unusual or (month.repeat and gap_over_limit > 1)):
        gap = f"The ground track leaves gaps of {digits(month.gap_deg)}°"
        if gap_ratio > 1:
            gap += f", {digits(gap_ratio)} times the usual"
        if month.repeat:
            revolutions, days = month.repeat
            gap += f", because of a repeat orbit of {revolutions} revolutions in {counted(days, 'day')}"
        yield f"{gap}."

    noise_ratios = {
        "σ₀": ratio(lambda figures: figures.sigma0),
        "The post-fit range-rate RMS": ratio(lambda figures: figures.post_fit_m_s),
    }
    for name in month.noise_factors:
        noise_ratios[f"The noise factor of {name}"] = ratio(partial(_noise_factor, name))
    for name, factor in noise_ratios.items():
        if factor > WORSE_RATIO:
            yield f"{name} is {digits(factor)} times the usual."


def _noise_factor(name: str, figures: MonthFigures) -> float | None:
    return figures.noise_factors.get(name)


def _loss(month: MonthFigures, ratio: _Ratio) -> str:
    """Whether most of the data are lost by whole days, or within the days."""
    day_share = ratio(lambda figures: figures.days)
    if day_share**2 < ratio(lambda figures: figures.weighted_days):
        return f"It uses only {counted(month.days, 'day')}."
    if month.main_loss:
        return f"Most of what was left out is: {month.main_loss}."
    return "The ranging or the positions have gaps." if month.gap_deg is None else "The ranging has gaps."


def _other_instruments(month: MonthFigures, neighbours: Sequence[MonthFigures]) -> Iterator[str]:
    counts = Counter(name for neighbour in neighbours for name in neighbour.main_instruments)
    usual = {name for name, count in counts.items() if 2 * count > len(neighbours)}
    if not neighbours:
        return
    if lacking := usual - month.main_instruments:
        yield f"Unlike most months around it, it mostly lacks {', '.join(sorted(lacking))}."
    if added := month.main_instruments - usual:
        yield f"Unlike most months around it, it uses {', '.join(sorted(added))}."
