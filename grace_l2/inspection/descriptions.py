"""What `grace-l2 info` says of each kind of file. Every one is read as a run would read it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from force_models.stokes import BELOW_DEGREE_2, HIGHEST_DEGREE, Stokes, cosine, degree_of
from grace_l2.errors import InputError
from grace_l2.formats import covariance
from grace_l2.formats.covariance_text import read_listed_covariance
from grace_l2.formats.eop import read_eop
from grace_l2.formats.gnss.antex import read_antex
from grace_l2.formats.gnss.clock_rinex import read_clock_rinex
from grace_l2.formats.gnss.gps1b import read_gps1b
from grace_l2.formats.gnss.records import GpsRecords
from grace_l2.formats.gnss.rinex import read_rinex
from grace_l2.formats.gravity import shm
from grace_l2.formats.gravity.aod1b import read_aod1b
from grace_l2.formats.gravity.ddk import read_filter_matrix
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.formats.gravity.fields import read_field
from grace_l2.formats.gravity.gia import read_gia
from grace_l2.formats.gravity.icgem import header_tide_system
from grace_l2.formats.gravity.stations import read_stations
from grace_l2.formats.gravity.technical_notes import read_technical_note
from grace_l2.formats.level1b.events import read_events
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.normals import stored as normals
from grace_l2.formats.normals.sinex import read_sinex
from grace_l2.formats.orbits import groops_text
from grace_l2.formats.orbits.cpf import read_cpf
from grace_l2.formats.orbits.kinematic import read_kinematic
from grace_l2.formats.orbits.sp3 import read_sp3_file
from grace_l2.formats.outlines import features_of
from grace_l2.formats.shapefiles import shapefile_of
from grace_l2.formats.slr.blq import read_blq
from grace_l2.formats.slr.crd import read_crd
from grace_l2.formats.slr.reflector import read_reflector_table
from grace_l2.formats.slr.sinex import read_station_file
from grace_l2.formats.spk import read_spk
from grace_l2.formats.tides.models import read_doodson_table, read_tides
from grace_l2.formats.tides.ocean_pole_tide import read_ocean_pole_tide
from grace_l2.io import hdf5
from grace_l2.io.files import decode, read_bytes, read_start
from grace_l2.io.folders import members_of
from grace_l2.io.table import TextTable
from grace_l2.slr.ranges import latest_releases
from orbit.tidal_arguments import doodson_number
from orbit.time import calendar
from orbit.vectors import Array

Description = dict[str, Any]

_FIELD_RECORD = re.compile(rb"^[ \t]*(?:gfct?|trnd|dot|acos|asin|GRCOF2|GRCOEF|GRDOTA)\s+(\d{1,6})", re.M | re.I)
_DECLARED_DEGREE = re.compile(rb"^(?:[ \t]*max_degree|SHM|[ \t]*degree\s*:)\s*(\d{1,6})", re.M | re.I)


def _epochs(time: Array) -> Description:
    """`time` is in order, and may repeat an epoch."""
    if not len(time) or np.abs(time).max() > 1e10:
        return {"records": len(time)}
    span = {"records": len(time), "start": calendar(time[0]).isoformat(), "end": calendar(time[-1]).isoformat()}
    return span | ({"sampling_s": float(np.median(np.diff(np.unique(time))))} if time[-1] > time[0] else {})


def _lacking(missing: str | bool) -> Description:
    return {"cut_short": True, "missing": missing} if missing else {"cut_short": False}


def _constants(field: Stokes) -> Description:
    c20 = float(field.coefficients[cosine(2, 0)]) if field.max_degree >= 2 else 0.0
    constants = {"gm": field.gm, "radius": field.radius}
    return {"max_degree": field.max_degree, "tide_system": field.tide_system, "c20": c20, **constants}


def of_level1b(path: Path) -> Description:
    """A Level-1B file of any product but GPS1B and AOD1B."""
    data = read_level1b(path)
    return {
        "kind": data.product,
        **_epochs(data.time),
        "satellite": data.satellite,
        "dialect": data.dialect,
        "declared_records": data.declared_records,
        "flagged_records": int(np.count_nonzero(data.flags)),
        **_lacking(data.cut_short and f"the records after {len(data.time):,} of {data.declared_records:,}"),
    }


def _of_gps(kind: str, records: GpsRecords) -> Description:
    last = records.declared_end
    return {
        "kind": kind,
        **_epochs(records.time),
        "epochs": len(np.unique(records.time)),
        "satellite": records.satellite,
        "gps_satellites": len(np.unique(records.prn)),
        **_lacking(last is not None and records.time[-1] < last - 1 and f"the last {last - records.time[-1]:,.0f} s"),
    }


def of_gps1b(path: Path) -> Description:
    """GPS code and phase in Level-1B."""
    return _of_gps("GPS1B", read_gps1b(path))


def of_rinex(path: Path) -> Description:
    """GPS code and phase in RINEX."""
    return _of_gps("RINEX", read_rinex(path))


def of_clock_rinex(path: Path) -> Description:
    """The GPS satellites' clocks."""
    time, offsets = read_clock_rinex(path)
    return {"kind": "clock RINEX", **_epochs(time), "gps_satellites": int(np.isfinite(offsets).any(axis=0).sum())}


def of_antex(path: Path) -> Description:
    """Antenna offsets and patterns."""
    antennas = read_antex(path)
    total = read_bytes(path).count(b"START OF ANTENNA")
    return {"kind": "ANTEX", "records": total, "gps_satellite_antennas": len(antennas)}


def of_field(path: Path) -> Description:
    """A gravity field in ICGEM or SHM format, read as far as its records reach."""
    content = read_bytes(path)
    degrees = [int(degree) for degree in _FIELD_RECORD.findall(content)]
    top = max([2, *degrees])
    declared = max([top, *map(int, _DECLARED_DEGREE.findall(content, 0, 1_000_000)[-1:])])
    model = read_field(path, min(top, HIGHEST_DEGREE) if top < declared or top > HIGHEST_DEGREE else None)
    offsets = [term for term in model.variations.terms if term.kind == "offset"] if model.variations else []
    # With intervals there is no one C20: give that at the start of the latest interval.
    end = model.variations.spans[-1][1] if model.variations else 0.0
    field = model.at(max(term.start for term in offsets if term.start < end)) if offsets else model.constant
    days = read_field_days(path)
    return {
        "kind": "SHM" if shm.FIRST_RECORD.search(content, 0, 200_000) else "ICGEM",
        "records": len(degrees),
        "name": model.name,
        **_constants(field),
        "max_degree": max(degrees),
        "time_terms": len(model.variations.terms) if model.variations else 0,
        **({"start": days[0].isoformat(), "end": days[-1].isoformat()} if days else {}),
        **_lacking(top < declared and f"the degrees above {top}, up to the declared {declared}"),
    }


def of_meta_table(path: Path) -> Description:
    """An anomaly in the layout of the DDK filters' test pair."""
    field = read_field(path).constant
    days = read_field_days(path)
    span = {"start": days[0].isoformat(), "end": days[-1].isoformat()} if days else {}
    return {"kind": "META table", "records": len(field.coefficients), "max_degree": field.max_degree, **span}


def of_filter_matrix(path: Path) -> Description:
    """A published DDK filter."""
    matrix = read_filter_matrix(path)
    return {"kind": "DDK filter", "records": len(matrix.blocks), "name": matrix.name, "max_degree": matrix.max_degree}


def of_aod1b(path: Path) -> Description:
    """A day of the de-aliasing product."""
    file = read_aod1b(path, require_complete=False)
    components = list(dict.fromkeys(data_set[1] for data_set in file.data_sets))
    for component in components:
        file.series(component)
    count, declared = len(file.data_sets), file.declared_sets
    return {
        "kind": "AOD1B",
        **_epochs(np.sort([data_set[0] for data_set in file.data_sets])),
        "records": sum(data_set[2] for data_set in file.data_sets),
        "release": file.release,
        "max_degree": file.max_degree,
        "components": components,
        **_lacking(count < declared and f"the data sets after {count} of {declared}"),
    }


def of_tides(path: Path) -> Description:
    """A tide model, in IERS layout or with a file per wave."""
    tides = read_tides(path)
    return {"kind": "tides", "records": len(tides.waves), "max_degree": tides.sets.max_degree, "waves": tides.waves}


def of_ocean_pole_tide(path: Path) -> Description:
    """Desai's coefficients of the ocean pole tide."""
    degree = degree_of(read_ocean_pole_tide(path)[0])
    return {"kind": "ocean pole tide", "records": degree * (degree + 3) // 2, "max_degree": degree}


def of_gia(path: Path) -> Description:
    """A model of glacial isostatic adjustment."""
    degree = read_gia(path).max_degree
    records = re.findall(rb"(?m)^[ \t]*\d+[ \t]+\d", read_bytes(path))
    return {"kind": "GIA", "records": len(records), "max_degree": degree}


def of_technical_note(path: Path) -> Description:
    """A Technical Note's series of low-degree coefficients."""
    note = read_technical_note(path)
    months = max(note.values(), key=lambda series: len(series.start))
    span = _epochs(np.array([months.start.min(), months.stop.max()]))
    span.pop("sampling_s", None)
    return {"kind": "Technical Note", **span, "records": len(months.start), "coefficients": list(note)}


def of_stations(path: Path) -> Description:
    """Time series at stations."""
    stations = read_stations(path)
    return {"kind": "stations", "records": sum(len(one.time) for one in stations), "stations": len(stations)}


def of_outlines(path: Path) -> Description:
    """The features of a file of regions, and the properties that can name them."""
    features = features_of(path)
    properties = [feature.get("properties") for feature in features if isinstance(feature, dict)]
    names = dict.fromkeys(name for given in properties if isinstance(given, dict) for name in given)
    return {"kind": "shapefile" if shapefile_of(path) else "GeoJSON", "records": len(features), "properties": [*names]}


def of_eop(path: Path) -> Description:
    """Earth orientation parameters."""
    eop = read_eop(path)
    predicted = eop.mjd_utc >= min(eop.predicted_from_mjd.values(), default=np.inf)
    return {"kind": "EOP", **_epochs(eop.time), "predicted_days": int(predicted.sum())}


def of_ephemeris(path: Path) -> Description:
    """A planetary ephemeris in SPK format."""
    segments = read_spk(path).segments
    return {"kind": "SPK", "records": len(segments), "bodies": sorted({segment.target for segment in segments})}


def of_events(path: Path) -> Description:
    """The mission's Sequence of Events."""
    return {"kind": "Sequence of Events", "records": len(read_events(path))}


def of_sp3(path: Path) -> Description:
    """Orbits in SP3 format."""
    file = read_sp3_file(path, require_complete=False)
    time = np.unique(np.concatenate([[], *(rows[:, 0] for rows in file.satellites.values())]))
    declared = file.declared_epochs or 0
    return {
        "kind": "SP3",
        **_epochs(time),
        "satellites": list(file.satellites),
        "frame": file.frame,
        "missing_positions": sum(map(len, file.missing.values())),
        **_lacking(file.epochs < declared and f"the epochs after {file.epochs:,} of {declared:,}"),
    }


def of_groops_text(path: Path) -> Description:
    """An orbit, its covariances, or accelerations, as GROOPS writes them."""
    content = read_bytes(path)
    kind = groops_text.declared_type(content) or "ORBIT"
    if kind not in ("ORBIT", "COVARIANCE3D", "ACCELEROMETER"):
        raise InputError(f"{path} holds the GROOPS type {kind}. Of GROOPS's types, a run reads only kinematic orbits.")
    time = groops_text.read_groops_text(path, content, kind)[0]
    description = {"kind": f"GROOPS {kind.lower()}", **_epochs(time)}
    if kind == "ACCELEROMETER":
        description["use"] = "A run cannot use these accelerations. It reads ACC1B, ACT1B and ACH1B."
    return description


def of_aiub_orbit(path: Path) -> Description:
    """A kinematic orbit in AIUB's format."""
    orbit = read_kinematic(path)
    return {"kind": "AIUB kinematic orbit", **_epochs(orbit.time), "bad_epochs": len(orbit.dropped)}


def of_sinex(path: Path) -> Description:
    """Normal equations in SINEX, or only their header."""
    start = decode(read_start(path))
    if "+SOLUTION/" not in start and re.search(r"\n-[A-Z/]+\s*\Z", start):
        degree = re.search(r"^\s*max_degree\s+(\d{1,6})", start, re.M)
        header = {"max_degree": int(degree[1]) if degree else None, "tide_system": header_tide_system(start)}
        return {"kind": "SINEX", "records": 0, **header, **_lacking("every SOLUTION block")}
    equations, stored = read_sinex(path)
    counts = {"records": len(equations.parameters), "observations": int(equations.observations)}
    return {"kind": "SINEX", **counts, **_constants(stored.reference), "warnings": stored.provenance["warnings"]}


def of_crd(path: Path) -> Description:
    """Laser ranges."""
    passes = latest_releases(read_crd(path))
    epochs = _epochs(np.sort(np.concatenate([[], *(one.time for one in passes)])))
    epochs.pop("sampling_s", None)
    counts = {"passes": len(passes), "with_weather": sum(len(one.weather) > 0 for one in passes)}
    names = {"satellites": sorted({one.target for one in passes}), "stations": sorted({one.station for one in passes})}
    return {"kind": "CRD", **epochs, **counts, **names}


def of_cpf(path: Path) -> Description:
    """A predicted orbit."""
    prediction = read_cpf(path)
    point = "reflector" if prediction.is_of_reflector else "centre of mass"
    return {"kind": "CPF", **_epochs(prediction.time), "ilrs_id": prediction.target_id, "positions_of": point}


def of_station_sinex(path: Path) -> Description:
    """Laser stations: the number of entries of each kind."""
    parts = vars(read_station_file(path))
    stations = {entry[0] for part in parts.values() for entry in part}
    names = {"valid_spans": "discontinuities", "handling": "data_handling"}
    counts = {names.get(name, name): len(part) for name, part in parts.items() if part and name != "data_spans"}
    return {"kind": "station SINEX", "records": sum(counts.values()), "stations": len(stations), **counts}


def of_blq(path: Path) -> Description:
    """Ocean tide loading."""
    stations = list(read_blq(path))
    return {"kind": "BLQ", "records": len(stations), "stations": stations}


def of_reflector_table(path: Path) -> Description:
    """The range corrections of a reflector array."""
    table = read_reflector_table(path)
    return {"kind": "reflector table", "records": table.correction.size, "wavelength_nm": table.wavelength_nm}


def of_listed_covariance(path: Path) -> Description:
    """A covariance matrix in the layout of AOe07's."""
    matrix = read_listed_covariance(path)
    degree = degree_of(np.zeros(len(matrix) + BELOW_DEGREE_2))
    return {"kind": "covariance list", "records": len(matrix), "max_degree": degree, "diagonal": matrix.ndim == 1}


def of_hdf5(path: Path) -> Description:
    """An HDF5 file that grace-l2 wrote."""
    kind, version, names = hdf5.contents(path)
    facts = {"kind": kind, "records": len(names), "format_version": version}
    if kind == normals.KIND:
        header = normals.read_normals_header(path)
        with hdf5.opened(path, normals.KIND, normals.VERSION) as file:
            groups = {name: int(group.attrs["observations"]) for name, group in file["groups"].items()}
        facts |= {"records": len(normals.read_normals_parameters(path)), "max_degree": header.reference.max_degree}
        days = list(map(str, header.days))
        return facts | {"observations": sum(groups.values()), "groups": list(groups), "days": days}
    if kind == covariance.KIND:
        blocks = covariance.covariance_blocks(path)
        return facts | {"records": sum(map(len, blocks.values())), "blocks": list(blocks)}
    return facts | {"contents": names}


def of_bundle(path: Path) -> Description:
    """A tar or zip archive of daily files."""
    names = [member.name for member in members_of(path)]
    products = {found[0] for name in names if (found := re.match(r"[A-Z0-9]{3}1B(?!.*\.rpt)", name))}
    days = sorted({found[0] for name in names if (found := re.search(r"\d{4}-\d\d-\d\d", name))})
    span = {"start": days[0], "end": days[-1]} if days else {}
    return {"kind": "bundle", "records": len(names), **span, "products": sorted(products)}


def of_table(path: Path) -> Description:
    """A table of numbers: a spectrum, a plain orbit, a matrix, or the Doodson multipliers of a tide model."""
    table = TextTable.read(path, read_bytes(path), 0, columns=6)
    table.require((table.words == b"") & (table.counts == table.counts[:1]), "is not like the first line")
    table.require_whole_last_line()
    if len(table) < 2 or table.counts[0] < 2:
        raise InputError(f"{path} is not a table.")
    if table.counts[0] == 6 and not np.any(table.numbers % 1):
        waves = [doodson_number(line) for line in read_doodson_table(path)]
        return {"kind": "Doodson table", "records": len(waves), "waves": waves}
    return {"kind": "table of numbers", "records": len(table), "columns": int(table.counts[0])}
