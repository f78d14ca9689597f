"""The coefficients of a weather model's hybrid levels, from a netCDF file or a table."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.grids.netcdf import opened, small_values
from grace_l2.formats.grids.quantities import SURFACE_PRESSURE
from grace_l2.formats.grids.variables import Variable, is_netcdf_name
from grace_l2.io.files import decode, read_bytes
from orbit.vectors import Array

# The names of a and b: at the interfaces, as bounds of each level, and at the middles.
_NAMES = "hyai hybi", "a_half b_half", "ap_bnds b_bnds", "a_bnds b_bnds", "hyam hybm", "ap b", "a b"
_REFERENCE_PRESSURE = 1e5  # Pa; for an a without a unit, where the file has no P0


@dataclass(frozen=True)
class HybridLevels:
    """The pressures a + b p_s of the interfaces, from the surface up. `order` is each layer's level in the file."""

    a: Array
    b: Array
    order: np.ndarray


def read_levels(variable: Variable, table: Path | None) -> HybridLevels:
    """The levels of a variable, from a table or else from its own file. The top layer reaches to zero pressure."""
    path, count = table or variable.path, len(variable.levels)
    a, b = _from_table(table) if table and not is_netcdf_name(table) else _from_netcdf(path)
    if len(a) not in (count, count + 1):
        raise InputError(f"{variable} has {count} levels, but {path} has {len(a)} coefficients. Give all levels.")
    is_numbered = np.array_equal(np.sort(variable.levels), np.arange(count) + 1)
    # Coefficients that have no axis in common with the variable are listed by the numbers of the levels.
    order = np.argsort(variable.levels) if is_numbered and (table or len(a) > count) else np.arange(count)
    if b[0] < b[-1]:
        a, b, order = a[::-1], b[::-1], order[::-1]
    if len(a) == count:
        a, b = (np.concatenate([[ground], (one[1:] + one[:-1]) / 2, [0.0]]) for one, ground in ((a, 0.0), (b, 1.0)))
    a, b = np.append(a[:-1], 0.0), np.append(b[:-1], 0.0)
    if not (abs(a[0]) < 1 and abs(b[0] - 1) < 1e-5 and np.all(np.diff(a + b * _REFERENCE_PRESSURE) < 0)):
        raise InputError(f"{path}: the pressures a + b p_s do not fall from the surface upwards. Check a and b.")
    return HybridLevels(a, b, order)


def _from_netcdf(path: Path) -> tuple[Array, Array]:
    with opened(path) as dataset:
        found = {str(name).lower(): variable for name, variable in dataset.variables.items()}
        pair = next((names for names in map(str.split, _NAMES) if set(names) <= set(found)), None)
        if pair is None:
            raise InputError(
                f"{path} has no coefficients of hybrid levels, such as hyai and hybi. Name a table of them in "
                "atmosphere.level_coefficients, or set atmosphere.upper_air = false. Pressure levels will not do."
            )
        a, b = (small_values(path, name, found[name]) for name in pair)
        unit, p0 = found[pair[0]].attrs.get("units"), found.get("p0")
        if unit not in (None, "", "1"):
            a = a * SURFACE_PRESSURE.unit(f"{path}: {pair[0]}", unit)[1]
        elif a.max() < 1 and p0 is not None:
            a = a * small_values(path, "P0", p0).item() * SURFACE_PRESSURE.unit(f"{path}: P0", p0.attrs.get("units"))[1]
        elif a.max() < 1:
            a = a * _REFERENCE_PRESSURE
    if a.ndim == 2:
        side = int((b[:, 0].sum() < b[:, 1].sum()) != (b[0].sum() < b[-1].sum()))  # the bound that comes first
        return np.append(a[:, side], a[-1, 1 - side]), np.append(b[:, side], b[-1, 1 - side])
    return a, b


def _from_table(path: Path) -> tuple[Array, Array]:
    """Rows that begin with the interface's number, a in Pa and b, as in ECMWF's definition of its levels."""
    rows = []
    for line in decode(read_bytes(path)).splitlines():
        with suppress(ValueError):
            number, a, b = map(float, re.findall(r'[^\s,;"]+', line)[:3])
            rows.append((number, a, b))
    if not rows or [row[0] for row in rows] != list(range(len(rows))):
        raise InputError(f"{path} does not list the interfaces from 0 on. Give rows of: number, a in Pa, b.")
    return np.array(rows)[:, 1], np.array(rows)[:, 2]
