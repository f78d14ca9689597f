"""Which models were removed from the observations. Normal equations can be added only if they agree in these.

The static and the time-variable a priori field are not among them, because a solution restores both.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from grace_l2.formats.gravity.aod1b import release_in_names
from grace_l2.formats.gravity.field_release import NO_RELEASE

# For each model that was used, its facts. A fact that is not known is left out.
BackgroundRecord = dict[str, dict[str, Any]]

# The models, each with the keys of its section in `forces` that change what it removes.
MODEL_SETTINGS = {
    "aod1b": ("component", "max_degree"),
    "ocean_tides": ("waves", "admittance", "max_degree"),
    "atmospheric_tides": ("waves", "phases", "max_degree"),
    "ocean_pole_tide": ("max_degree",),
    "solid_tides": (),
    "pole_tide": ("mean_pole",),
    "third_bodies": (),
    "relativity": (),
}


def release_lines(record: BackgroundRecord | None) -> list[str]:
    """The line of a field's header that names the release of AOD1B. There is no line if that is not known."""
    if record is None:
        return []
    if "aod1b" not in record:
        return [f"aod1b_release: {NO_RELEASE}"]
    release = record["aod1b"].get("release") or release_in_names(record["aod1b"].get("files", ()))
    return [] if release is None else [f"aod1b_release: {release:02d}"]


def differences(first: BackgroundRecord, second: BackgroundRecord, degree: int, share_days: bool) -> Iterator[str]:
    """How two backgrounds differ up to a `degree`, each difference as a part of a sentence."""
    for model in MODEL_SETTINGS:
        if (model in first) != (model in second):
            yield f"only the {'first' if model in first else 'second'} has forces.{model}"
        elif model in first:
            yield from _model_differences(model, first[model], second[model], degree, share_days)


def _model_differences(
    model: str, first: Mapping[str, Any], second: Mapping[str, Any], degree: int, share_days: bool
) -> Iterator[str]:
    for fact in (fact for fact in first if fact in second and first[fact] != second[fact]):
        values = f"{first[fact]} in the first and {second[fact]} in the second".replace("None", "not set")
        if fact == "content":
            yield f"the files of inputs.{model} have different checksums"
        elif fact == "files":
            common = first[fact].keys() & second[fact].keys()
            if share_days and common and all(first[fact][name] != second[fact][name] for name in common):
                yield f"{min(common)} in inputs.{model} has different checksums"
        elif fact in ("series", "release"):
            yield f"the {fact} of inputs.{model} is {values}"
        elif fact != "max_degree" or min(first[fact] or degree, second[fact] or degree) < degree:
            yield f"forces.{model}.{fact} is {values}"
