"""Telling what a file is, from its content."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from force_models.stokes import cosine, degree_of
from grace_l2.errors import InputError
from grace_l2.formats import eop, groops_text, hdf5, iers_tides, normals, ocean_pole_tide, shm
from grace_l2.formats.aod1b import read_aod1b
from grace_l2.formats.events import read_events
from grace_l2.formats.fields import read_field
from grace_l2.formats.files import read_bytes, reading
from grace_l2.formats.kinematic import read_kinematic
from grace_l2.formats.level1b import product_of, read_level1b, split_header
from grace_l2.formats.sp3 import read_sp3
from grace_l2.formats.spk import read_spk
from grace_l2.formats.table import header_end
from grace_l2.formats.tide_models import read_tides
from orbit.time import calendar
from orbit.vectors import Array

Description = dict[str, Any]


def describe(path: Path) -> Description:
    """`kind`, `records`, and what else matters for that kind."""
    if path.is_dir() or path.name.endswith("fileList.txt"):
        return _tides(path)
    with reading(path), path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(b"\x89HDF"):
        return _normals(path)
    if magic.startswith((b"DAF/SPK", b"NAIF/DAF")):
        segments = read_spk(path).segments
        return {"kind": "SPK", "records": len(segments), "bodies": sorted({s.target for s in segments})}
    head = read_bytes(path)[:300_000]
    if shm.FIRST_RECORD.search(head):
        return _field(path, "SHM")
    if header_end(head, b"end_of_head"):
        return _field(path, "ICGEM")
    if re.match(rb"#[a-d][PV]", head):
        orbits = read_sp3(path)
        time = np.unique(np.concatenate([[], *(rows[:, 0] for rows in orbits.values())]))
        return {"kind": "SP3", **_epochs(time), "satellites": list(orbits)}
    if head.startswith(groops_text.FIRST_LINE):
        kind = "COVARIANCE3D" if groops_text.is_of_type(head, "COVARIANCE3D") else "ORBIT"
        return {
            "kind": f"GROOPS {kind.lower()}",
            **_epochs(groops_text.read_groops_text(path, read_bytes(path), kind)[0]),
        }
    if re.match(rb"[x\s]*[\d.]+\s+GRACE\w\s+[A-Z]", head):
        return {"kind": "Sequence of Events", "records": len(read_events(path))}
    if ".KIN" in path.name.upper():
        return {"kind": "AIUB kinematic orbit", **_epochs(read_kinematic(path).time)}
    if parts := split_header(head):
        return _aod1b(path) if product_of(path, parts[0]) == "AOD1B" else _level1b(path)
    if header_end(head, iers_tides.COLUMN_LINE):
        return _tides(path)
    if header_end(head, ocean_pole_tide.COLUMN_LINE):
        degree = degree_of(ocean_pole_tide.read_ocean_pole_tide(path)[0])
        return {"kind": "ocean pole tide", "records": _pairs(degree) - 1, "max_degree": degree}
    if eop.FIRST_RECORD.search(head):
        return {"kind": "EOP", **_epochs(eop.read_eop(path).time)}
    raise InputError(f"{path} is cut short, or not of a kind that grace-l2 reads. docs/inputs.md lists the kinds.")


def _pairs(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def _epochs(time: Array) -> Description:
    if not len(time):
        return {"records": 0}
    span = {"records": len(time), "start": calendar(time[0]).isoformat(), "end": calendar(time[-1]).isoformat()}
    return span | ({"sampling_s": float(np.median(np.diff(time)))} if len(time) > 1 else {})


def _level1b(path: Path) -> Description:
    data = read_level1b(path)
    return {
        "kind": data.product,
        **_epochs(data.time),
        "satellite": data.satellite,
        "dialect": data.dialect,
        "declared_records": data.declared_records,
        "cut_short": bool(data.cut_short),
        "flagged_records": int(np.count_nonzero(data.flags)),
    }


def _field(path: Path, kind: str) -> Description:
    model = read_field(path)
    field = model.constant
    offsets = [term for term in model.variations.terms if term.kind == "offset"] if model.variations else []
    # With intervals there is no one C20: give that at the start of the latest interval.
    c20_field = model.at(max(term.start for term in offsets)) if offsets else field
    keys = rb"^[ \t]*(gfct?|trnd|dot|acos|asin|GRCOF2|GRCOEF|GRDOTA)\s+\d"
    return {
        "kind": kind,
        "records": len(re.findall(keys, read_bytes(path), re.M | re.I)),
        "name": model.name,
        "max_degree": field.max_degree,
        "tide_system": field.tide_system,
        "c20": float(c20_field.coefficients[cosine(2, 0)]) if field.max_degree >= 2 else 0.0,
        "gm": field.gm,
        "radius": field.radius,
        "time_terms": len(model.variations.terms) if model.variations else 0,
    }


def _tides(path: Path) -> Description:
    tides = read_tides(path)
    return {"kind": "tides", "records": len(tides.waves), "max_degree": tides.sets.max_degree, "waves": tides.waves}


def _aod1b(path: Path) -> Description:
    file = read_aod1b(path)
    series = {kind: file.series(kind) for kind in dict.fromkeys(data_set[1] for data_set in file.data_sets)}
    return {
        "kind": "AOD1B",
        **_epochs(np.unique([data_set[0] for data_set in file.data_sets])),
        "records": sum(data_set[2] for data_set in file.data_sets),
        "release": file.release,
        "max_degree": file.max_degree,
        "components": list(series),
    }


def _normals(path: Path) -> Description:
    header = normals.read_normals_header(path)
    with hdf5.opened(path, normals.KIND, normals.VERSION) as file:
        return {
            "kind": normals.KIND,
            "records": len(file["parameters"]),
            "format_version": int(file.attrs["format_version"]),
            "observations": int(file.attrs["observations"]),
            "max_degree": header.reference.max_degree,
            "days": [day.isoformat() for day in header.days],
        }
