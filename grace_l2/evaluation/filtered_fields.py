"""The corrected and filtered anomalies of fields, each as a field of its own."""

import re
from collections.abc import Sequence
from pathlib import Path

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import GravityField
from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.level2_file import Level2File
from grace_l2.io.local_paths import with_short_paths

_SUFFIXES = re.compile(r"(?:\.(?:gfc|txt|dat|asc|shm|gz|bz2|xz|z|zip))+$", re.I)


def filtered_fields(compared: ComparedFields, members: Sequence[Level2File]) -> list[GravityField]:
    """The filtered anomaly of each member. It has no formal errors, because those need the full covariance."""
    if not compared.has_anomalies:
        raise InputError(
            f"{members[0].path} is a whole field, and a filter is made for the change of a field. "
            "Pass --reference, or more fields, whose mean is then subtracted."
        )
    fields = {}
    for series in compared.series:
        for member, coefficients in zip(series.members, series.filtered, strict=True):
            fields[member.path] = GravityField(
                Stokes(coefficients, EARTH_GM, EARTH_RADIUS),
                name=member.field.name,
                days=member.days,
                aod1b_release=member.aod1b_release,
                filtered_by=compared.filter_name if compared.has_filter else member.field.filtered_by,
            )
    return [fields[member.path] for member in members]


def steps_taken(compared: ComparedFields, members: Sequence[Level2File]) -> list[str]:
    """What was done to the fields, in that order."""
    options = compared.options
    steps = [f"{name} is from {path.name}, where that has it" for name, (path, _) in compared.low_degrees.notes.items()]
    if options.reference:
        steps.append(f"{options.reference.name} is subtracted")
    elif not members[0].is_anomaly:
        steps.append(f"the mean of all {len(members)} fields is subtracted")
    if options.gia:
        epoch = options.epoch or "the mean date of all fields"
        steps.append(f"GIA is removed, by {options.gia.name}, and is zero at {epoch}")
    if compared.has_filter:
        steps.append(f"a {compared.filter_name} is applied")
    if options.gad:
        steps.append("GAD is restored, unfiltered")
    return steps


def output_names(members: Sequence[Level2File]) -> list[str]:
    """STEM.gfc for each field. Fields of the same stem get in front of it the folders that tell them apart."""
    places = [member.path.absolute() if member.is_file else member.path for member in members]
    stems = [_SUFFIXES.sub("", str(place)) for place in places]
    names = [re.sub(r"^[._]+", "", stem.replace("/", "_")) + ".gfc" for stem in with_short_paths(stems)]
    sources = dict[str, Path]()
    for name, member in zip(names, members, strict=True):
        first = sources.setdefault(name.lower(), member.path)
        if first != member.path:
            raise InputError(f"Both {first} and {member.path} would be written as {name}. Rename or leave out one.")
    return names
