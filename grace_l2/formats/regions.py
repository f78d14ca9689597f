"""Files of regions: masks in netCDF, or else outlines."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.grids.variables import opened
from grace_l2.formats.outlines import SLACK, Outline, read_outlines
from grace_l2.formats.shapefiles import shapefile_of
from grace_l2.io.files import read_unpacked
from orbit.vectors import Array

_NETCDF_STARTS = (b"CDF", b"\x89HDF")
_AXES = {"north": ("lat", "latitude"), "east": ("lon", "longitude")}


@dataclass(frozen=True)
class Mask:
    """The share of each cell that belongs to a region, by latitude and longitude. Cell edges ascend, in degrees."""

    latitude_edges: Array
    longitude_edges: Array
    shares: Array


def read_regions(path: Path, key: str | None = None) -> Iterator[tuple[str, Outline | Mask]]:
    """The regions of a file, with their names. `key` is the property that names the features of outlines."""
    if not shapefile_of(path) and read_unpacked(path).startswith(_NETCDF_STARTS):
        return _masks(path)
    return read_outlines(path, key)


def _masks(path: Path) -> Iterator[tuple[str, Mask]]:
    with opened(path) as stored:
        dataset = stored.load()
    latitude, longitude = (_axis(path, dataset, direction) for direction in _AXES)
    dataset = dataset.assign_coords({longitude: np.unwrap(dataset[longitude].values.astype(float), period=360)})
    dataset = dataset.sortby([latitude, longitude])
    if abs(np.ptp(dataset[longitude].values) - 360) < SLACK:  # the first meridian comes twice
        dataset = dataset.isel({longitude: slice(-1)})
    north, east = (_edges(path, name, dataset[name].values.astype(float)) for name in (latitude, longitude))
    if np.abs(dataset[latitude].values).max() > 90 + SLACK or east[-1] - east[0] > 360 + 10 * SLACK:
        raise InputError(f"{path}: {latitude} and {longitude} reach beyond the globe. Give them in degrees.")
    grids = {str(name): one.squeeze() for name, one in dataset.items() if {latitude, longitude} <= set(one.dims)}
    if not grids:
        raise InputError(f"{path} has no variable over {latitude} and {longitude}. Give a mask.")
    for name, grid in grids.items():
        if grid.ndim > 2 or grid.dtype.kind not in "biuf":
            raise InputError(f"{path}: {name} is not one grid of numbers. Give each region a variable of its own.")
        values = grid.transpose(latitude, longitude).values.astype(float)
        label = path.name.partition(".")[0] if len(grids) == 1 else name
        for region, shares in _classes(f"{path}: {name}", label, values, grid.attrs):
            yield region, Mask(np.clip(north, -90, 90), east, shares)


def _axis(path: Path, dataset: Any, direction: str) -> str:
    for name, axis in dataset.coords.items():
        is_named = name.lower() in _AXES[direction] or str(axis.attrs.get("units")).lower() == f"degrees_{direction}"
        if is_named and axis.dims == (name,) and axis.dtype.kind in "iuf":
            if not str(axis.attrs.get("units", "deg")).lower().startswith("deg"):
                raise InputError(f"{path}: {name} has the units {axis.attrs['units']}. Give it in degrees.")
            return str(name)
    raise InputError(f"{path} has no axis {' or '.join(_AXES[direction])}. Give a grid over latitude and longitude.")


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
