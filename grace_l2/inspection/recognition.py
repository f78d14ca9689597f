"""Telling what a file is, from its content."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats import eop
from grace_l2.formats.gnss.antex import is_antex
from grace_l2.formats.gnss.clock_rinex import is_clock_rinex
from grace_l2.formats.gnss.rinex import is_rinex
from grace_l2.formats.gravity import ddk, meta_table, shm
from grace_l2.formats.gravity.technical_notes import is_technical_note
from grace_l2.formats.level1b.header import product_of, split_header
from grace_l2.formats.orbits import groops_text
from grace_l2.formats.orbits.cpf import is_cpf
from grace_l2.formats.orbits.sp3 import is_sp3
from grace_l2.formats.outlines import is_geojson
from grace_l2.formats.run_folder import describe_mean_field, describe_months, describe_run, is_run, month_folders
from grace_l2.formats.shapefiles import shapefile_of
from grace_l2.formats.slr.blq import is_blq
from grace_l2.formats.slr.crd import is_crd
from grace_l2.formats.slr.reflector import is_reflector_table
from grace_l2.formats.slr.sinex import is_station_sinex
from grace_l2.formats.tides import iers as iers_tides
from grace_l2.formats.tides import ocean_pole_tide
from grace_l2.formats.tides.aod1b import aod1b_tide_files
from grace_l2.formats.tides.models import FILE_LIST
from grace_l2.inspection import descriptions
from grace_l2.inspection.descriptions import Description
from grace_l2.io.bundles import is_bundle
from grace_l2.io.files import read_start
from grace_l2.io.folders import files_in
from grace_l2.io.table import header_end

# What marks each kind in the start of a file. The first match counts.
_KINDS: list[tuple[Callable[[bytes], object], Callable[[Path], Description]]] = [
    (lambda start: start.startswith(b"\x89HDF"), descriptions.of_hdf5),
    (lambda start: start.startswith((b"DAF/SPK", b"NAIF/DAF")), descriptions.of_ephemeris),
    (lambda start: start.startswith(b"PK\x03\x04") or start[257:262] == b"ustar", descriptions.of_bundle),
    (ddk.SIGNATURE.match, descriptions.of_filter_matrix),
    (meta_table.FIRST_LINE.match, descriptions.of_meta_table),
    (is_geojson, descriptions.of_outlines),
    (is_crd, descriptions.of_crd),
    (is_cpf, descriptions.of_cpf),
    (is_blq, descriptions.of_blq),
    (is_reflector_table, descriptions.of_reflector_table),
    (is_station_sinex, descriptions.of_station_sinex),
    (re.compile(rb"\s*(%=SNX|\+FILE/REFERENCE)").match, descriptions.of_sinex),
    (is_rinex, descriptions.of_rinex),
    (is_clock_rinex, descriptions.of_clock_rinex),
    (is_antex, descriptions.of_antex),
    (is_sp3, descriptions.of_sp3),
    (lambda start: start.startswith(groops_text.FIRST_LINE), descriptions.of_groops_text),
    (lambda start: header_end(start, b"end_of_head\\b"), descriptions.of_field),
    (is_technical_note, descriptions.of_technical_note),
    (shm.FIRST_RECORD.search, descriptions.of_field),
    (re.compile(rb"(?i)(\s*#.*\n)*[x\s]*[\d.]+\s+GRACE\w\s+[A-Z]").match, descriptions.of_events),
    (lambda start: header_end(start, iers_tides.COLUMN_LINE), descriptions.of_tides),
    (lambda start: header_end(start, ocean_pole_tide.COLUMN_LINE), descriptions.of_ocean_pole_tide),
    (lambda start: b"latitude_deg" in start.lower() and b"station" in start.lower(), descriptions.of_stations),
]


def describe(path: Path) -> Description:
    """The description of a file or folder: `kind`, `records`, and what else matters for that kind.

    A file that stops after a whole record or degree, as a sample does, is described: `missing` says what it lacks.
    """
    if path.is_dir() and is_run(path):
        return describe_run(path)
    if path.is_dir() and month_folders(path):
        return describe_months(path)
    if path.is_dir() and (summary := path / "mean_field.json").exists():
        return describe_mean_field(summary)
    if not is_bundle(path) and aod1b_tide_files(path):
        return descriptions.of_tides(path)
    if path.is_dir() and not any(file.name.endswith(FILE_LIST) or is_bundle(file) for file in files_in(path)):
        kinds = "a run, of months, of a mean field or of a tide model"
        raise InputError(f"{path} is not the folder of {kinds}. Name a file in it.")
    if path.is_dir() or path.name.endswith(FILE_LIST):
        return descriptions.of_tides(path)
    if shapefile_of(path):
        return descriptions.of_outlines(path)
    if is_bundle(path):
        return descriptions.of_bundle(path)
    start = read_start(path)
    for recognises, description in _KINDS:
        if recognises(start):
            return description(path)
    if parts := split_header(start):
        product = product_of(path, parts[0]) or ""
        if re.search(rb"^\s*(-?\d+\s+){4}\S+\s*$", start[parts[1] :][:1000], re.M) and "MAXIMUM DEGREE" in parts[0]:
            return descriptions.of_listed_covariance(path)
        special = {"AOD1B": descriptions.of_aod1b, "GPS1B": descriptions.of_gps1b}
        return special.get(product, descriptions.of_level1b)(path)
    if ".KIN" in path.name.upper():
        return descriptions.of_aiub_orbit(path)
    if eop.is_eop(start):
        return descriptions.of_eop(path)
    if path.suffix == ".rpt":
        raise InputError(f"{path} is the report that comes with a Level-1B file, and holds no data. Name that file.")
    for description in (descriptions.of_gia, descriptions.of_table):  # these have no mark of their own
        with suppress(InputError):
            return description(path)
    raise InputError(
        f"{path} does not start like any kind of file that grace-l2 reads. docs/inputs.md lists the kinds."
    )
