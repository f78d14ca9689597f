"""Gravity fields together with what their headers say of them: days, release of AOD1B and filter."""

import re
from dataclasses import replace
from pathlib import Path

from force_models.gravity_field import GravityField
from grace_l2.errors import InputError
from grace_l2.formats.gravity import fields
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.formats.gravity.field_release import read_aod1b_release
from grace_l2.io.files import decode, read_start


def read_field(path: str | Path, max_degree: int | None = None) -> GravityField:
    """The gravity field of an ICGEM or SHM file. It has the `days` of its data if the header or the name gives them."""
    path = Path(path).expanduser()
    field = fields.read_field(path, max_degree)
    field = replace(field, aod1b_release=read_aod1b_release(path), filtered_by=read_filter_name(path))
    try:
        return replace(field, days=read_field_days(path))
    except InputError:  # digits in a name need not be a date
        return field


def read_filter_name(path: Path) -> str:
    """The filter that grace-l2 has applied to the field of a file, or an empty string."""
    line = re.search(rb"^# filtered_by: (.*)", read_start(fields.field_file(path)), re.M)
    return decode(line[1]).strip() if line else ""


def header_comments(field: GravityField) -> list[str]:
    """The comments of an ICGEM header from which `read_field` gets these facts back."""
    facts = {
        "days used": " ".join(map(str, field.days)),
        "aod1b_release": field.aod1b_release,
        "filtered_by": field.filtered_by,
    }
    return [f"{label}: {text}" for label, text in facts.items() if text]


def is_of_simulation(path: Path) -> bool:
    """Whether grace-l2 has made the field of a file from simulated data. The config of such a run names a truth."""
    return bool(re.search(rb'^# (simulated data|config .*"truth": ")', read_start(fields.field_file(path)), re.M))
