"""The gridded variables of netCDF files: found by name, and read one epoch at a time."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from grace_l2.errors import InputError
from grace_l2.formats.grids.axes import Axes, global_axes, rows_to_south_pole
from grace_l2.formats.grids.clocks import Clock, clock_of
from grace_l2.formats.grids.netcdf import MOST_CELLS, MOST_VALUES, axis_names, opened, require_count, small_values
from grace_l2.formats.grids.quantities import OROGRAPHY, Quantity
from grace_l2.io.folders import files_in
from orbit.vectors import Array

_SUFFIXES = (".nc", ".nc4", ".nc3", ".cdf", ".netcdf")
_PACKED = (".gz", ".xz", ".bz2", ".z", ".zip", ".zst")
# Fill values that no attribute declares: netCDF's own 9.97e36, and the usual 1e20.
_UNDECLARED_FILL = 1e19
_LARGEST_READ = 25_000_000  # values: a day of hourly quarter-degree grids
# ECMWF stores these fields of the surface on model level 1.
_ON_FIRST_LEVEL = ("lnsp", "z")
_PRESSURE_LEVELS = r"h?Pa|mb(ar)?|millibars?"
# A dimension of ERA5 files that join final and preliminary data. Each epoch is missing in one of the two.
_VERSIONS = "expver"


@dataclass(frozen=True, eq=False)
class Variable:
    """A variable on latitudes and longitudes. `dimensions` gives the role of each, such as time, level, row or column.

    A "level" is any dimension that is none of the others, so it may also count the members of an ensemble.
    The last `absent_rows` of the latitudes are not in the file, and read as missing.
    """

    path: Path
    name: str
    attributes: dict[str, Any]
    file_attributes: dict[str, Any]
    dimensions: dict[str, str]
    sizes: dict[str, int]
    latitudes: Array
    longitudes: Array
    levels: Array
    clock: Clock | None
    is_isobaric: bool
    absent_rows: int = 0

    def __str__(self) -> str:
        return f"{self.path}: {self.name}"

    @cached_property
    def _layout(self) -> tuple[Axes, NDArray[np.intp], NDArray[np.intp]]:
        return global_axes(str(self), self.latitudes, self.longitudes)

    @property
    def axes(self) -> Axes:
        return self._layout[0]

    def with_antarctica(self) -> "Variable":
        """With rows down to the south pole, if its grid leaves out just those."""
        added = rows_to_south_pole(self.latitudes)
        return replace(self, latitudes=np.append(self.latitudes, added), absent_rows=len(added)) if len(added) else self

    def unit(self, quantity: Quantity) -> tuple[str, float]:
        return quantity.unit(str(self), self.attributes.get("units"))

    @property
    def level_dimensions(self) -> list[str]:
        return [name for name, role in self.dimensions.items() if role == "level"]

    def fits(self, quantity: Quantity) -> bool:
        """Whether it has levels just if the quantity has. The geopotential of a pressure level is no orography."""
        if quantity == OROGRAPHY and self.is_isobaric:
            return False
        if len(self.level_dimensions) > 1:
            return False
        has_levels = bool(self.level_dimensions)
        return has_levels == quantity.has_levels or (has_levels and self.name.lower() in _ON_FIRST_LEVEL)

    def read(self, quantity: Quantity, epochs: Iterable[int] = (0,)) -> Iterator[Array]:
        """Each epoch in SI units, by [level,] row and column of `axes`. Missing values are NaN."""
        factor = self.unit(quantity)[1]
        _, rows, columns = self._layout
        by_role = {role: name for name, role in self.dimensions.items()}
        roles = ["version"] * ("version" in by_role) + ["level"] * quantity.has_levels + ["row", "column"]
        order = [by_role[role] for role in roles]
        require_count(str(self), math.prod(self.sizes[name] for name in order), "values an epoch", MOST_VALUES)
        with opened(self.path) as dataset:
            variable = dataset.variables[self.name]
            for stored in self._stored(variable, epochs, order):
                values = reduce(_filled, stored) if "version" in roles else stored
                values = values.take(rows, axis=-2, mode="clip").take(columns, axis=-1)
                values = values.astype(np.float32 if quantity.has_levels else float, copy=False)
                values[..., : self.absent_rows, :] = np.nan
                lowest, highest = self._valid_range(is_packed="scale_factor" in variable.encoding)
                values[(values < lowest) | (values > highest)] = np.nan
                values *= factor
                self._require_bounds(values, quantity)
                yield values

    def _stored(self, variable: Any, epochs: Iterable[int], order: list[str]) -> Iterator[Array]:
        """Each epoch by these dimensions. A chunk is unpacked whole, so epochs that share one are read together."""
        times = self.clock.dimensions if self.clock else ()
        chunks = dict(zip(self.dimensions, variable.encoding.get("chunksizes") or (), strict=False))
        variable = variable.isel({name: 0 for name in self.dimensions if name not in (*times, *order)})
        if len(times) != 1:  # a constant, or forecasts by their start and their step
            shape = [self.sizes[name] for name in times]
            for epoch in epochs:
                place = dict(zip(times, np.unravel_index(epoch, shape), strict=True)) if times else {}
                yield variable.isel(place).load().transpose(*order).values
            return
        (time,) = times
        values_per_epoch = math.prod(self.sizes[name] for name in order)
        together = min(chunks.get(time, 1), max(_LARGEST_READ // values_per_epoch, 1))
        for _, group in itertools.groupby(epochs, key=lambda epoch: epoch // together):
            chosen = list(group)
            block = variable.isel({time: slice(min(chosen), max(chosen) + 1)}).load().transpose(time, *order).values
            yield from (block[epoch - min(chosen)] for epoch in chosen)

    def _valid_range(self, is_packed: bool) -> tuple[float, float]:
        """Files disagree on whether the range of a packed variable is packed too, so that one is not used."""
        stated = {} if is_packed else self.attributes
        ends = stated.get("valid_min", -_UNDECLARED_FILL), stated.get("valid_max", _UNDECLARED_FILL)
        lowest, highest = np.ravel(stated.get("valid_range", ends)).astype(float)
        return lowest, highest

    def _require_bounds(self, values: Array, quantity: Quantity) -> None:
        lowest, highest = quantity.bounds
        if (is_odd := (values < lowest) | (values > highest)).any():
            raise InputError(
                f"{self} reaches {values[is_odd][0]:g} in SI units, but {quantity.words} lies between {lowest:g} and "
                f"{highest:g}. Check its attributes units and _FillValue."
            )


def _filled(values: Array, others: Array) -> Array:
    return np.where(np.isnan(values), others, values)


def netcdf_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, and the netCDF files in and below the folders named."""
    listed = [(file, file == path) for path in paths for file in files_in(path)]
    found = dict.fromkeys(file for file, is_named in listed if is_named or is_netcdf_name(file))
    for file, _ in listed:
        if file.suffix.lower() in _PACKED and is_netcdf_name(plain := file.with_suffix("")) and plain not in found:
            raise InputError(f"{file} is still packed, and would be left out. Unpack it, or move it away.")
    return list(found)


def is_netcdf_name(path: Path) -> bool:
    """Whether a file's name ends as those of netCDF files do."""
    return path.suffix.lower() in _SUFFIXES


def variables_in(paths: Sequence[Path]) -> list[Variable]:
    """The gridded variables of files and folders."""
    files = netcdf_files(paths)
    if not files:
        raise InputError(f"{', '.join(map(str, paths))} holds no netCDF file (*.nc). Check the path.")
    return [variable for file in files for variable in _variables_of(file)]


def find(variables: Sequence[Variable], quantity: Quantity, name: str | None = None) -> list[Variable]:
    """The variable of this name, or else of one of the quantity's, in each file that has it."""
    fitting = [variable for variable in variables if variable.fits(quantity)]
    for known in [name] if name is not None else quantity.names.split():
        names = {variable.name for variable in variables if _goes_by(variable, known, exactly=name is not None)}
        for variable in variables:
            if variable.name in names:
                _refuse_other_dimensions(variable, quantity)
        found = [variable for variable in fitting if variable.name in names]
        if found:
            return found
    return [] if name is None else _required([], variables, name, "")


def _goes_by(variable: Variable, name: str, exactly: bool) -> bool:
    if exactly:
        return variable.name == name
    return name in (variable.name.lower(), str(variable.attributes.get("standard_name")))


def _refuse_other_dimensions(variable: Variable, quantity: Quantity) -> None:
    """Refuse a variable that has more grids an epoch than the quantity. The geopotential of levels is passed over."""
    if quantity == OROGRAPHY or variable.fits(quantity) or not variable.level_dimensions:
        return
    listed = " and ".join(f"{name} ({variable.sizes[name]} values)" for name in variable.level_dimensions)
    wanted = "one dimension of levels" if quantity.has_levels else "one grid for each epoch"
    raise InputError(
        f"{variable} also runs along {listed}, but {quantity.words} needs {wanted}. Select one value of that "
        "dimension. If it is time, give it a unit such as 'hours since 2000-01-01'."
    )


def require(variables: Sequence[Variable], quantity: Quantity, name: str | None, cure: str) -> list[Variable]:
    """As `find`, but a variable that is alone in its files needs no known name, and finding none is an error."""
    found = find(variables, quantity, name)
    if not found and len({variable.name for variable in variables}) == 1:
        found = find(variables, quantity, variables[0].name)
    return _required(found, variables, f"known to be {quantity.words}", cure)


def _required(found: list[Variable], variables: Sequence[Variable], wanted: str, cure: str) -> list[Variable]:
    if not found:
        names = (variable.name + " (on levels)" * bool(variable.level_dimensions) for variable in variables)
        raise InputError(
            f"{variables[0].path} and the files with it have no fitting variable {wanted}, only "
            f"{', '.join(dict.fromkeys(names))}. {cure or 'Check the name'}."
        )
    return found


def _variables_of(path: Path) -> list[Variable]:
    with opened(path) as dataset:
        latitude_names = axis_names(dataset, "latitude")
        longitude_names = axis_names(dataset, "longitude")
        found = []
        for name, variable in dataset.variables.items():
            row = next((dimension for dimension in variable.dims if dimension in latitude_names), None)
            column = next((dimension for dimension in variable.dims if dimension in longitude_names), None)
            if row is None or column is None or row == column or variable.dtype.kind not in "fiub":
                continue
            require_count(f"{path}: {name}", variable.sizes[row] * variable.sizes[column], "cells", MOST_CELLS)
            clock = clock_of(path, dataset, name)
            roles = _roles(variable, row, column, clock)
            level = next((dimension for dimension, role in roles.items() if role == "level"), None)
            found.append(
                Variable(
                    path,
                    name,
                    attributes=variable.attrs,
                    file_attributes=dataset.attrs,
                    dimensions=roles,
                    sizes=dict(variable.sizes),
                    latitudes=small_values(path, row, dataset.variables[latitude_names[row]]),
                    longitudes=small_values(path, column, dataset.variables[longitude_names[column]]),
                    levels=np.zeros(1) if level is None else np.ravel(dataset[level].values),
                    clock=clock,
                    is_isobaric=_is_isobaric(dataset, variable),
                )
            )
    if not found:
        raise InputError(
            f"{path} has no variable on axes of latitude and longitude; a curvilinear, reduced or unstructured grid "
            "has none. Remap it to a regular grid, or move the file away."
        )
    return found


def _roles(variable: Any, row: str, column: str, clock: Clock | None) -> dict[str, str]:
    known = {_VERSIONS: "version", row: "row", column: "column"}
    # Without a clock, a dimension that is named so is still no level.
    times = clock.dimensions if clock else [name for name in variable.dims if "time" in name.lower()]
    known |= dict.fromkeys(times, "time")
    return {name: known.get(name, "level" if size > 1 else "single") for name, size in variable.sizes.items()}


def _is_isobaric(dataset: Any, variable: Any) -> bool:
    names = (*variable.dims, *str(variable.attrs.get("coordinates")).split())
    units = (dataset.variables[name].attrs.get("units") for name in names if name in dataset.variables)
    return any(re.fullmatch(_PRESSURE_LEVELS, str(unit), re.I) for unit in units)
