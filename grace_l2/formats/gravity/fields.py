"""Gravity fields in any format that we read."""

import re
from pathlib import Path

from force_models.gravity_field import GravityField
from grace_l2.errors import InputError
from grace_l2.formats.gravity import meta_table
from grace_l2.formats.gravity.icgem import read_icgem
from grace_l2.formats.gravity.other_kinds import what_it_is
from grace_l2.formats.gravity.shm import FIRST_RECORD, read_shm
from grace_l2.formats.gravity.technical_notes import is_technical_note
from grace_l2.io.bundles import is_bundle
from grace_l2.io.files import read_bytes
from grace_l2.io.folders import PACKED, members_of
from grace_l2.io.table import header_end

FIELD_NAME = rf"GSM-2_.*|(?!GA[A-D]).*\.(?i:gfc){PACKED}(?:\.zip)?"
_RECORD_ABOVE_DEGREE_1 = re.compile(rb"(?i)GRCO(?:F2|EF)\s+0*(?:[2-9]|1\d)")


def read_field(path: str | Path, max_degree: int | None = None) -> GravityField:
    """The gravity field of a file, whose format is told by its content, or of the one such file in a bundle."""
    path = field_file(Path(path))
    content = read_bytes(path)
    if FIRST_RECORD.search(content, 0, 1_000_000):
        if is_technical_note(content[:100_000]) and not _RECORD_ABOVE_DEGREE_1.search(content):
            raise InputError(f"{path} is a Technical Note of degree 1. Give a gravity field as an ICGEM or SHM file.")
        return read_shm(path, max_degree)
    if meta_table.FIRST_LINE.match(content):
        return meta_table.read_meta_table(path, max_degree)
    if header_end(content, rb"end_of_head\b") is None and (kind := what_it_is(content)):
        raise InputError(f"{path} {kind}. Give a gravity field as an ICGEM or SHM file.")
    return read_icgem(path, max_degree)


def field_file(path: Path) -> Path:
    """The one field in a bundle, which may hold a description beside it, or else the path itself."""
    members = members_of(path) if is_bundle(path) and not path.is_dir() else []
    inside = [member for member in members if re.fullmatch(FIELD_NAME, member.name)] or members
    return inside[0] if len(inside) == 1 else path
