"""The words in a product's header: what the field is, what was removed from it, and which data were left out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from force_models.stokes import Stokes
from grace_l2.formats.gravity.aod1b import MEAN_PRODUCTS
from grace_l2.formats.orbits.names import satellite_key
from grace_l2.solution.background_record import BackgroundRecord

_TIDES = {"solid_tides": "solid Earth tides", "ocean_tides": "ocean tides"}
_AOD1B_PARTS = {"atm": "atmosphere", "ocn": "ocean"}
# More spans than this with one reason share a line.
_MOST_SPANS = 10


def field_title(background: BackgroundRecord | None, means: Mapping[str, Stokes]) -> str:
    """The title of a solution with this background. `means` are those of the AOD1B components, if any."""
    if background is None:
        return "Gravity field from normal equations that do not say which models were removed"
    removed = [name for model, name in _TIDES.items() if model in background]
    remaining = [name for model, name in _TIDES.items() if model not in background]
    if "atmospheric_tides" in background:  # without this model, the de-aliasing series may have removed them
        removed.append("atmospheric tides")
    if "aod1b" not in background:
        remaining.append("the non-tidal atmosphere and ocean")
    elif (component := background["aod1b"]["component"]) in means:
        removed.append(f"the {_content(component, means)} of {MEAN_PRODUCTS[component]}")
        if component != "oba":
            parts = _parts_of(component, means)
            remaining += [f"the non-tidal {part}" for part in _AOD1B_PARTS.values() if part not in parts]
    else:
        removed.append(f"the de-aliasing series {background['aod1b'].get('series', 'of its run')} ({component})")
    sentences = ["Gravity field"]
    if removed:
        sentences.append(f"Removed: {', '.join(removed)}")
    if remaining:
        sentences.append(f"Still in the field: {', '.join(remaining)}")
    return ". ".join(sentences)


def mean_title(component: str, means: Mapping[str, Stokes]) -> str:
    """The title of the mean of an AOD1B component, which is one of GAA to GAD."""
    return f"Mean of the {_content(component, means)} (AOD1B {component})"


def _content(component: str, means: Mapping[str, Stokes]) -> str:
    parts = _parts_of(component, means)
    if component == "oba":
        return "ocean bottom pressure" if "ocean" in parts else "atmospheric pressure on the ocean"
    return f"non-tidal {' and '.join(parts)}" if parts else "empty data set"


def _parts_of(component: str, means: Mapping[str, Stokes]) -> list[str]:
    """Which of atmosphere and ocean a component holds. A product made without one of them has zeros in its place."""
    names = [component] if component in _AOD1B_PARTS else list(_AOD1B_PARTS)
    return [_AOD1B_PARTS[name] for name in names if name not in means or means[name].coefficients.any()]


def has_grace(missions: Mapping[str, Sequence[str]]) -> bool:
    """Whether a satellite of GRACE or GRACE-FO is among those of the `missions`."""
    if missions.keys() & {"GRACE", "GRACE-FO"}:
        return True
    names = [name for satellites in missions.values() for name in satellites]
    return any(len(name) > 1 and satellite_key(name) in ("A", "B", "C", "D") for name in names)


def left_out_lines(spans: Sequence[Mapping[str, str]]) -> Iterator[str]:
    """A line for each span of the summary's `left_out`, or one line for many spans with the same reason."""
    by_reason = defaultdict[str, list[Mapping[str, str]]](list)
    for span in spans:
        by_reason[f"{span['reason']} ({span['data']} data)"].append(span)
    for reason, alike in by_reason.items():
        if len(alike) > _MOST_SPANS:
            yield f"left out: {len(alike):,} spans between {alike[0]['start']} and {alike[-1]['end']}: {reason}"
        else:
            yield from (f"left out: {span['start']} to {span['end']}: {reason}" for span in alike)
