"""Global grids in netCDF-4, by the CF conventions."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import h5netcdf
import numpy as np

from grace_l2.io.files import writing
from grace_l2.io.hdf5 import raw_file
from orbit.time import DAY
from orbit.vectors import Array

VERSION = 1


class Grid(NamedTuple):
    """A gridded quantity, whose `values` run over latitude and longitude, or over time and those.

    An iterator gives the grid of one time after another, so that a long series is never in memory as a whole.
    """

    values: Array | Iterator[Array]
    units: str
    long_name: str


class Span(NamedTuple):
    """The time that a grid stands for, in GPS seconds."""

    start: float
    epoch: float
    stop: float


def write_grids(
    path: Path,
    latitudes: Array,
    longitudes: Array,
    spans: Sequence[Span],
    grids: Mapping[str, Grid],
    attributes: Mapping[str, str],
) -> None:
    """Write grids on common axes, with a time axis if there are `spans`."""
    with writing(path) as partial, raw_file(partial) as raw, h5netcdf.File(raw, "w") as file:

        def add(name: str, dimensions: tuple[str, ...], values: Array | Iterator[Array], **labels: str) -> None:
            if isinstance(values, np.ndarray):
                variable = file.create_variable(name, dimensions, data=values)
            else:
                variable = file.create_variable(name, dimensions, float)
                for step, grid in zip(range(len(spans)), values, strict=True):
                    variable[step] = grid
            variable.attrs.update({key: _characters(text) for key, text in labels.items()})

        file.attrs.update({key: _characters(text) for key, text in {"Conventions": "CF-1.8", **attributes}.items()})
        file.attrs["format_version"] = np.int32(VERSION)
        file.dimensions = {"lat": len(latitudes), "lon": len(longitudes)}
        add("lat", ("lat",), latitudes, units="degrees_north", standard_name="latitude", axis="Y")
        add("lon", ("lon",), longitudes, units="degrees_east", standard_name="longitude", axis="X")
        if spans:
            file.dimensions.update({"time": len(spans), "bounds": 2})
            days = np.array(spans) / DAY + 0.5
            since = {"units": "days since 2000-01-01 00:00:00", "calendar": "standard"}
            add("time", ("time",), days[:, 1], standard_name="time", axis="T", bounds="time_bounds", **since)
            add("time_bounds", ("time", "bounds"), days[:, ::2])
        for name, grid in grids.items():
            is_constant = isinstance(grid.values, np.ndarray) and grid.values.ndim == 2
            dimensions = ("lat", "lon") if is_constant else ("time", "lat", "lon")
            add(name, dimensions, grid.values, units=grid.units, long_name=grid.long_name)


def _characters(text: str) -> np.bytes_:
    """Older readers know only attributes of type char."""
    return np.bytes_(text.encode("ascii", "backslashreplace"))
