"""Fields from which different releases of AOD1B were removed. They differ by the difference of the two GAC."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.stokes import resize
from grace_l2.errors import InputError
from grace_l2.evaluation.corrections import mean_of_same_days, read_means
from grace_l2.evaluation.level2_file import Level2File
from grace_l2.formats.gravity.field_release import NO_RELEASE
from grace_l2.io.bundles import bundle_of
from grace_l2.io.folders import members_of
from orbit.vectors import Array

Members = Mapping[str, list[Level2File]]

CURE = "Pass --gac the GAC files of both releases for these months."
# The Technical Notes and most published series go with this release.
_USUAL_RELEASE = "06"
_GAC_NAME = re.compile(r"GAC-2_.*|GAC\.gfc")


def releases_of(fields: Sequence[Level2File]) -> Counter[str]:
    """How many of the fields have each release. Those of an unknown release are not counted."""
    return Counter(field.aod1b_release for field in fields if field.aod1b_release and _is_monthly_solution(field))


def _is_monthly_solution(field: Level2File) -> bool:
    return bool(field.days) and not field.is_anomaly


def release_name(release: str | None) -> str:
    return "no AOD1B" if release == NO_RELEASE else f"AOD1B RL{release}"


def read_gac(sources: Path | Sequence[Path], fields: Sequence[Level2File], max_degree: int) -> list[Level2File]:
    """The GAC files that the user names, and those that lie beside the fields."""
    named = read_means("GAC", sources, max_degree)
    for gac in named:
        if gac.aod1b_release is None:
            raise InputError(
                f"{gac.path} does not say which release of AOD1B it is from. "
                "Put a line such as 'aod1b_release: 06' at its top."
            )
    beside = []
    for folder in dict.fromkeys(bundle_of(field.path) or field.path.parent for field in fields if field.is_file):
        files = sorted(folder.glob("*")) if folder.is_dir() else members_of(folder)
        beside += [file for file in files if _GAC_NAME.fullmatch(file.name)]
    return named + read_means("GAC", beside, max_degree)


def on_one_release(
    members: Members, reference: Level2File | None, gac: Sequence[Level2File], notes: list[str]
) -> Members:
    """The series with all fields brought to one release, or as they are if a GAC is missing for that."""
    counts = releases_of([field for fields in members.values() for field in fields])
    targets = list(releases_of([reference] if reference else []))
    targets = targets or sorted(counts, key=lambda release: (release != _USUAL_RELEASE, -counts[release]))
    for target in targets:
        try:
            converted = {name: [_converted(field, target, gac) for field in fields] for name, fields in members.items()}
        except InputError:  # a GAC is missing
            continue
        notes += [
            f"{count} field(s) with {release_name(release)} are brought to {release_name(target)}: "
            "their own GAC is restored, and the other is removed."
            for release, count in counts.items()
            if release != target
        ]
        return converted
    return members


def require_comparable(members: Members, reference: Level2File | None) -> None:
    """Refuse fields of several releases, unless the fields of each release can be evaluated among themselves."""
    everyone = [field for fields in members.values() for field in fields] + ([reference] if reference else [])
    counts = releases_of(everyone)
    is_mixed = any(len(releases_of(fields)) > 1 for fields in members.values())
    has_dated_reference = reference is not None and bool(releases_of([reference]))
    has_lone_field = reference is None and min(counts.values()) == 1
    if is_mixed or has_dated_reference or has_lone_field:
        examples = {field.aod1b_release: field.path for field in reversed(everyone) if releases_of([field])}
        described = ", but ".join(f"{examples[release]} has {release_name(release)} removed" for release in counts)
        raise InputError(f"{described}. The difference would look like an error of the fields. {CURE}")


def _converted(field: Level2File, target: str, gac: Sequence[Level2File]) -> Level2File:
    if field.aod1b_release in (None, target) or not _is_monthly_solution(field):
        return field
    constant = field.field.constant
    coefficients = constant.coefficients + _gac_of(field, field.aod1b_release, gac) - _gac_of(field, target, gac)
    model = replace(field.field, constant=replace(constant, coefficients=coefficients))
    return replace(field, field=model, aod1b_release=target)


def _gac_of(field: Level2File, release: str | None, gac: Sequence[Level2File]) -> Array:
    """The GAC of a release for the days of a field, from degree 2 and in the constants of the field."""
    constant = field.field.constant
    if release == NO_RELEASE:
        return np.zeros_like(constant.coefficients)
    candidates = [mean for mean in gac if mean.aod1b_release == release]
    # Of two for the same days, the one beside the field is its own.
    candidates.sort(key=lambda mean: mean.path.parent != field.path.parent)
    mean = mean_of_same_days(field, candidates, "--gac has no file").field.constant
    return resize(mean.rescaled(constant.gm, constant.radius).truncated(2, None).coefficients, constant.max_degree)
