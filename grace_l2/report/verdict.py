"""Whether a month is good, from its summary."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from grace_l2.config.studies import EvaluationSettings, FilterSettings
from grace_l2.evaluation.filters import describe_smoothing
from grace_l2.preprocessing.arc import arc_label
from grace_l2.report.page import Fact, counted, digits
from grace_l2.solution.error_check import ErrorCheck
from orbit.time import DAY, gps_seconds

Summary = Mapping[str, Any]

STATUSES = ("good", "suspect", "bad")

# The summary's RMS of each arc: its name in a report, the unit there, and that unit per SI unit.
ARC_RMS = {
    "range_rate_rms_m_s": ("Range-rate", "µm/s", 1e6),
    "laser_rms_m_s": ("Laser range-rate", "µm/s", 1e6),
    "position_rms_m": ("Position", "cm", 100.0),
    "slr_rms_m": ("Laser range", "cm", 100.0),
}
# The ratio of real to assumed errors, either way, and of an arc's RMS to the median, beyond which we warn.
_ERROR_RATIO, _ARC_RATIO = 2.0, 3.0
# The share of the time of the days used that must have observations with weight.
_LEAST_COVER = 0.9
# What CSR's months of 2008 and 2019 leave against ITSG-Grace2018s with the default filter.
_PUBLISHED_OCEAN = "3 to 6 cm"


def ends_of(entry: Summary) -> tuple[float, float]:
    """The start and end of an arc, or of a span that was left out, in GPS seconds."""
    start, end = (gps_seconds(datetime.datetime.fromisoformat(entry[key])) for key in ("start", "end"))
    return start, end


def middle_of(arc: Summary) -> float:
    """The middle of an arc, in GPS seconds."""
    return sum(ends_of(arc)) / 2


def cover(summary: Summary) -> float:
    """The share of the days used that has observations with weight, in the formation that has the least."""
    totals = []
    for arcs in by_formation(summary).values():
        with_ranging = [arc for arc in arcs if arc.get("range_rate_rms_m_s") is not None]
        seconds = {}  # arcs with the same ends count once
        for arc in with_ranging or arcs:
            start, end = ends_of(arc)
            seconds[start, end] = min(end - start, arc.get("weighted_s", np.inf))
        totals.append(sum(seconds.values()))
    return min(1.0, float(min(totals)) / (DAY * len(summary["days"])))


def by_formation(summary: Summary) -> dict[str | None, list[Summary]]:
    """The arcs of each formation. The only one of a mission has no name."""
    found: dict[str | None, list[Summary]] = {}
    for arc in summary["arcs"]:
        found.setdefault(arc.get("formation"), []).append(arc)
    return found


def judging_filter(settings: EvaluationSettings) -> FilterSettings:
    """The config's filter, widened to the default if it is narrower. No limit would suit unfiltered fields."""
    radius = max(settings.gaussian_radius_km, FilterSettings().gaussian_radius_km)
    return settings.model_copy(update={"gaussian_radius_km": radius})


def ocean_noise(summary: Summary) -> float:
    """The ocean RMS that is judged."""
    return float(summary["ocean_wrms_without_c20_c30_m"])


def post_fit_rms(summary: Summary, key: str) -> list[float]:
    """One of `ARC_RMS`, of each arc that has it."""
    return [arc["post_fit"][key] for arc in summary["arcs"] if key in arc.get("post_fit", ())]


def facts(summary: Summary, asked: Sequence[datetime.date], settings: EvaluationSettings) -> Iterator[Fact]:
    """The headline figures of a month."""
    days, arcs, loop = summary["days"], summary["arcs"], summary.get("closed_loop")
    if days:
        note = ""
        if arcs:
            note = f"data with weight in {cover(summary):.0%} of their time, in {counted(len(arcs), 'arc')}"
        yield Fact("Days used", f"{len(days)} of {max(len(asked), len(days))}", note)
    for key, (name, unit, factor) in ARC_RMS.items():
        if values := [factor * arc[key] for arc in arcs if arc.get(key) is not None]:
            after = [factor * value for value in post_fit_rms(summary, key)]
            shown, kind = (after, "post-fit") if after else (values, "pre-fit")
            notes = [f"median of the arcs; the worst has {digits(max(shown))}"] if len(shown) > 1 else []
            notes += [f"pre-fit {digits(np.median(values))}"] if after else []
            yield Fact(f"{name} RMS, {kind}", f"{digits(np.median(shown))} {unit}", "; ".join(notes))
    if phases := [1e3 * entry["phase_rms_m"] for arc in arcs for entry in arc.get("gps", {}).values()]:
        yield Fact("GPS phase RMS, pre-fit", f"{digits(np.median(phases))} mm", "median of the arcs and satellites")
    against = "the truth" if loop else "the background"
    note = f"RMS of water against {against} without C20 and C30, {describe_smoothing(judging_filter(settings))}"
    yield Fact("Ocean noise", f"{digits(100 * ocean_noise(summary))} cm", note)
    yield Fact("σ₀", digits(summary["sigma0"]), "1 if the noise is as the weights assume")
    yield _error_check_fact(summary)
    if loop:
        note = f"RMS of water, unfiltered; {loop['error_over_sigma_rms']:.2f} times the formal errors"
        yield Fact("Error against the truth", f"{digits(100 * loop['error_rms_m'])} cm", note)


def _error_check_fact(summary: Summary) -> Fact:
    title = "Real / formal errors"
    if "error_check" not in summary:
        return Fact(title, "not checked", "the check needs the days of one run, in two halves")
    check = ErrorCheck(**summary["error_check"])
    degrees = f"degrees {check.min_degree} to {check.max_degree}"
    return Fact(title, f"{check.ratio:.2f}", f"from two halves of the days, {degrees}; the limit is {check.limit:.2f}")


def judge(summary: Summary, settings: EvaluationSettings) -> dict[str, Any]:
    """The summary's `verdict`. Noise over the ocean makes a month bad; any other doubt or warning makes it suspect."""
    reasons = list(doubts(summary, settings))
    if count := len(summary["warnings"]):
        reasons.append(f"The run gave {counted(count, 'warning')}.")
    if _is_noisy(summary, settings):
        return {"status": "bad", "reasons": reasons}
    return {"status": "suspect" if reasons else "good", "reasons": reasons}


def judge_mean_field(summary: Summary) -> dict[str, Any]:
    """The `verdict` of a mean field. It holds no bad month, so it is at worst suspect."""
    reasons = list(sigma0_doubts(summary["sigma0"]))
    if count := len(summary["warnings"]):
        reasons.append(f"The mean field has {counted(count, 'warning')}.")
    return {"status": "suspect" if reasons else "good", "reasons": reasons}


def header_lines(verdict: Mapping[str, Any]) -> list[str]:
    """A verdict as lines for the header of a product."""
    return [f"verdict: {verdict['status']}", *(f"reason: {reason}" for reason in verdict["reasons"])]


def _is_noisy(summary: Summary, settings: EvaluationSettings) -> bool:
    return not ocean_noise(summary) <= settings.ocean_limit_m  # so that NaN is noisy


def doubts(summary: Summary, settings: EvaluationSettings) -> Iterator[str]:
    """What the figures say is wrong, beyond the warnings of the run."""
    yield from field_doubts(summary, settings)
    if (ratio := summary.get("closed_loop", {}).get("error_over_sigma_rms", 1)) > _ERROR_RATIO:
        yield f"The true errors are {digits(ratio)} times the formal ones."
    yield from data_doubts(summary)


def field_doubts(summary: Summary, settings: EvaluationSettings) -> Iterator[str]:
    """The doubts that depend on how the normal equations were weighted and constrained."""
    if _is_noisy(summary, settings):
        noise, limit = digits(100 * ocean_noise(summary)), 100 * settings.ocean_limit_m
        is_usual = judging_filter(settings).gaussian_radius_km == FilterSettings().gaussian_radius_km
        published = f" Published months have {_PUBLISHED_OCEAN}." if is_usual else ""
        yield f"The ocean noise is above {limit:g} cm, at {noise} cm.{published}"
    yield from sigma0_doubts(summary["sigma0"])


def sigma0_doubts(sigma0: float) -> Iterator[str]:
    """A doubt if the standard deviation of unit weight is far from one."""
    if not 1 / _ERROR_RATIO < sigma0 < _ERROR_RATIO:
        yield f"sigma0 is {digits(sigma0)}: the noise of the observations is not what their weights assume."


def data_doubts(summary: Summary) -> Iterator[str]:
    """The doubts about the arcs, which hold for every solution of their normal equations."""
    if summary["arcs"] and (share := cover(summary)) < _LEAST_COVER:
        yield f"Data with weight cover only {share:.0%} of the days used. See what was left out."
    if summary["arcs"] and "error_check" in summary:  # without arcs, the doubt has come as a warning of the run
        yield from ErrorCheck(**summary["error_check"]).doubts()
    for formation, arcs in by_formation(summary).items():
        for key, (name, _, _) in ARC_RMS.items():
            for link, rms_by_start in _rms_by_link(arcs, key).items():
                median = np.median(list(rms_by_start.values()))
                figure = f"pre-fit {name.lower()} RMS" + (f" of the link {link}" if link else "")
                for start, rms in rms_by_start.items():
                    if rms > _ARC_RATIO * median:
                        label = arc_label(start.replace("T", " "), formation)
                        yield f"The arc from {label} has {rms / median:.1f} times the median {figure}."


def _rms_by_link(arcs: Sequence[Summary], key: str) -> dict[str | None, dict[str, float]]:
    """One of `ARC_RMS` by the start of each arc. Several links are kept apart, because their noise may differ."""
    found: dict[str | None, dict[str, float]] = {}
    for arc in arcs:
        links = {link: figures for link, figures in arc.get("links", {}).items() if key in figures}
        for link, figures in (links or {None: arc}).items():
            if figures.get(key):
                found.setdefault(link, {})[arc["start"]] = figures[key]
    return found
