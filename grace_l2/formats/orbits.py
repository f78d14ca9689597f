"""One satellite's orbit from GNV1B, SP3, GROOPS text or a plain table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes
from grace_l2.formats.groops_text import FIRST_LINE, read_groops_text
from grace_l2.formats.level1b import read_level1b
from grace_l2.formats.level1b_header import split_header
from grace_l2.formats.sp3 import read_sp3
from grace_l2.formats.table import Table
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
    if content.startswith(FIRST_LINE):
        time, delay, values = read_groops_text(path, content, "ORBIT")
        # GROOPS rounds its tags by some tenths of a microsecond, so one that near a second is taken to be on it.
        return np.column_stack([time + delay * (np.abs(delay) > 1e-6), values])
    table = Table.read(path, content, 0, columns=7)
    table.require(table.words == b"", "is not a line of an orbit in GNV1B, SP3, GROOPS or plain layout")
    table.require_whole_last_line()
    table.require(np.isin(table.counts, (4, 7)), "does not hold a time, a position and perhaps a velocity")
    if table_origin is None:
        raise InputError(f"{path} is a plain table, which has no date. Set period.start to the day of its second 0.")
    return table.numbers + np.eye(1, 7) * table_origin
