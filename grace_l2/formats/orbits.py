"""One satellite's orbit from GNV1B, SP3, GROOPS text or a plain table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes
from grace_l2.formats.level1b import read_level1b, split_header
from grace_l2.formats.sp3 import read_sp3
from grace_l2.formats.table import Table
from orbit.time import DAY, J2000_MJD
from orbit.vectors import Array, Vectors


@dataclass(frozen=True)
class OrbitFile:
    """GPS seconds, positions (m) and velocities (m/s), in ITRS if `earth_fixed` and else in GCRS."""

    time: Array
    position: Vectors
    velocity: Vectors
    earth_fixed: bool


def read_orbit(path: Path, table_origin: float | None = None) -> OrbitFile:
    """`table_origin` is the epoch from which a plain table of t, x, y, z, vx, vy, vz counts its seconds."""
    content = read_bytes(path)
    if split_header(content):
        data = read_level1b(path)
        if "position" not in data.fields:
            raise InputError(f"{path} holds {data.product}, not an orbit. Give a GNV1B, SP3 or GROOPS orbit file.")
        rows, earth_fixed = (
            np.column_stack([data.time, data.fields["position"], data.fields["velocity"]]),
            data.frame == "E",
        )
    elif re.match(rb"#[a-d][PV]", content):
        satellites = read_sp3(path)
        if len(satellites) != 1:
            raise InputError(f"{path} holds {len(satellites)} satellites. Give a file with one.")
        rows, earth_fixed = next(iter(satellites.values())), True
    else:
        rows, earth_fixed = _text_rows(path, content, table_origin), False
    if not len(rows) or np.any(np.diff(rows[:, 0]) <= 0):
        raise InputError(f"{path} has no epochs, or they are out of order. Get the file again.")
    if not np.all(np.linalg.norm(rows[:, 1:4], axis=1) > 6.3e6):
        raise InputError(f"{path} has positions inside the Earth. They must be geocentric, in metres.")
    time, position, velocity = rows[:, 0], rows[:, 1:4], rows[:, 4:7]
    if np.isnan(velocity).any() or not velocity.any():
        if len(time) < 8:
            raise InputError(f"{path} has no velocities, and too few epochs to derive them. Give at least eight.")
        velocity = make_interp_spline(time - time[0], position, k=7)(time - time[0], 1)
    return OrbitFile(np.ascontiguousarray(time), position, velocity, earth_fixed)


def _text_rows(path: Path, content: bytes, table_origin: float | None) -> Array:
    is_groops = content.startswith(b"groops instrument")
    table = Table.read(path, content, content.find(b"\n") + 1 if is_groops else 0, columns=7)
    table.require(table.words == b"", "is not a line of an orbit in GNV1B, SP3, GROOPS or plain layout")
    table.require_whole_last_line()
    if is_groops:
        table[:1].require(table.numbers[:1, 0] == -6, "does not declare the type ORBIT, -6")
        declared = table.numbers[:1, 2].sum() + table.numbers[table.counts == 1, 0].sum()
        table = table[table.counts > 3]
        if len(table) != declared:
            raise InputError(f"{path} holds {len(table):,} of its {declared:,.0f} epochs. Get the file again.")
    table.require(np.isin(table.counts, (4, 7, 10)), "does not hold a time, a position and perhaps a velocity")
    rows = table.numbers
    if is_groops:
        # An MJD in a double is good to 0.6 µs only, so a tag that near a millisecond is taken to be on it.
        time = (rows[:, 0] - J2000_MJD) * DAY
        rows[:, 0] = np.where(np.abs(time - np.round(time, 3)) < 1e-6, np.round(time, 3), time)
    elif table_origin is None:
        raise InputError(f"{path} is a plain table, which has no date. Set period.start to the day of its second 0.")
    else:
        rows[:, 0] += table_origin
    return rows
