"""Gravity fields together with the days of their data, for programs that write them again."""

from dataclasses import replace
from pathlib import Path

from force_models.gravity_field import GravityField
from grace_l2.errors import InputError
from grace_l2.formats.gravity import fields
from grace_l2.formats.gravity.field_days import read_field_days


def read_field(path: str | Path, max_degree: int | None = None) -> GravityField:
    """The gravity field of an ICGEM or SHM file. It has the `days` of its data if the header or the name gives them."""
    field = fields.read_field(path, max_degree)
    try:
        return replace(field, days=read_field_days(Path(path)))
    except InputError:  # digits in a name need not be a date
        return field
