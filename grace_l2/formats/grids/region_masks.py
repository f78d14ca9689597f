"""Regions as masks in netCDF: shares of each cell, or codes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.grids.netcdf import MOST_CELLS, MOST_VALUES, axis_names, opened, require_count, small_values
from orbit.vectors import Array

# In degrees: what rounding may add to a coordinate.
_SLACK = 1e-4


@dataclass(frozen=True)
class Mask:
    """The share of each cell that belongs to a region, by latitude and longitude. Cell edges ascend, in degrees."""

    latitude_edges: Array
    longitude_edges: Array
    shares: Array


def read_masks(path: Path) -> Iterator[tuple[str, Mask]]:
    """The regions of a netCDF file, with their names."""
    with opened(path) as dataset:
        latitude_names = axis_names(dataset, "latitude")
        longitude_names = axis_names(dataset, "longitude")
        for direction, names in (("latitude", latitude_names), ("longitude", longitude_names)):
            if not names:
                raise InputError(
                    f"{path} has no axis of {direction}, by name, standard name or unit. "
                    "Give a grid over latitude and longitude."
                )
        grids = {}
        for name, variable in dataset.variables.items():
            row = next((dimension for dimension in variable.dims if dimension in latitude_names), None)
            column = next((dimension for dimension in variable.dims if dimension in longitude_names), None)
            if row is None or column is None or row == column or name in dataset.coords:
                continue
            if variable.size != variable.sizes[row] * variable.sizes[column] or variable.dtype.kind not in "biuf":
                raise InputError(f"{path}: {name} is not one grid of numbers. Give each region a variable of its own.")
            require_count(f"{path}: {name}", variable.size, "cells", MOST_CELLS)
            grids[name] = variable, row, column
        if not grids:
            raise InputError(f"{path} has no variable over latitude and longitude. Give a mask.")
        require_count(str(path), sum(variable.size for variable, _, _ in grids.values()), "cells in all", MOST_VALUES)

        for name, (variable, row, column) in grids.items():
            rows, latitude_edges = _rows(path, dataset, latitude_names[row])
            columns, longitude_edges = _columns(path, dataset, longitude_names[column])
            values = variable.load().squeeze().transpose(row, column).values[np.ix_(rows, columns)].astype(float)
            label = path.name.partition(".")[0] if len(grids) == 1 else name
            for region, shares in _classes(f"{path}: {name}", label, values, variable.attrs):
                yield region, Mask(latitude_edges, longitude_edges, shares)


def _rows(path: Path, dataset: Any, name: str) -> tuple[np.ndarray, Array]:
    """The file's rows from south to north, and their edges."""
    latitudes = _degrees(path, dataset, name)
    rows = np.argsort(latitudes)
    edges = _edges(path, name, latitudes[rows])
    if np.abs(latitudes).max() > 90 + _SLACK:
        raise InputError(f"{path}: the values of {name} reach beyond the globe. Give them in degrees.")
    return rows, np.clip(edges, -90, 90)


def _columns(path: Path, dataset: Any, name: str) -> tuple[np.ndarray, Array]:
    """The file's columns from west to east, and their edges."""
    longitudes = np.unwrap(_degrees(path, dataset, name), period=360)
    columns = np.argsort(longitudes)
    if abs(np.ptp(longitudes) - 360) < _SLACK:  # the first meridian comes twice
        columns = columns[:-1]
    edges = _edges(path, name, longitudes[columns])
    if edges[-1] - edges[0] > 360 + 10 * _SLACK:
        raise InputError(f"{path}: the values of {name} reach beyond the globe. Give them in degrees.")
    return columns, edges


def _degrees(path: Path, dataset: Any, name: str) -> Array:
    axis = dataset.variables[name]
    if not str(axis.attrs.get("units", "deg")).lower().startswith("deg"):
        raise InputError(f"{path}: {name} has the units {axis.attrs['units']}. Give it in degrees.")
    return small_values(path, name, axis)


def _edges(path: Path, name: str, centres: Array) -> Array:
    steps = np.diff(centres)
    if not (len(steps) and steps.min() > 0 and steps.max() < 2 * steps.min()):
        raise InputError(f"{path}: {name} has gaps, repeats or a single value. Give a grid of about even spacing.")
    return np.concatenate([[centres[0] - steps[0] / 2], centres[:-1] + steps / 2, [centres[-1] + steps[-1] / 2]])


def _classes(place: str, name: str, values: Array, attributes: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    """One region of shares, or one for each of the flags of the CF conventions that occurs. Gaps are outside."""
    given = values[~np.isnan(values)]
    if "flag_values" not in attributes:
        if not np.all((given >= 0) & (given <= 1 + 1e-6)):
            raise InputError(
                f"{place} has values outside 0 to 1. Give each cell's share, or name the codes of several regions "
                "in the attributes flag_values and flag_meanings."
            )
        yield name, np.nan_to_num(values)
        return
    codes, names = np.atleast_1d(attributes["flag_values"]), str(attributes.get("flag_meanings", "")).split()
    if codes.dtype.kind not in "iuf" or len(codes) != len(names) or not np.isin(given, [0, *codes]).all():
        raise InputError(f"{place} needs a number in flag_values and a word in flag_meanings for each code. Add them.")
    if not np.isin(codes, given).any():
        raise InputError(f"{place} has no cell with any of its flag_values. Give a mask that has some.")
    yield from (
        (name, (values == code).astype(float)) for code, name in zip(codes, names, strict=True) if code in given
    )
