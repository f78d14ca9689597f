"""Opening netCDF files within the limits of size, and finding their axes of latitude and longitude."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py

from grace_l2.errors import InputError
from grace_l2.io.files import reading
from orbit.vectors import Array

# A small file can declare any size, because netCDF-4 does not store the chunks that were never written.
LONGEST_DIMENSION = 2_000_000  # two centuries of hourly epochs
MOST_CELLS = 100_000_000  # of one grid; TPXO's atlas has 58 million
MOST_VALUES = 250_000_000  # read at once; 137 levels of a quarter degree have 142 million

_ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"\x89HDF": "h5netcdf"}
# What the name, standard name, long name or unit of an axis may be (CF conventions, sections 4.1 and 4.2).
_AXIS_LABELS = {
    "latitude": r"deg(rees?)?[_ ]?n(orth)?|lat(itude)?",
    "longitude": r"deg(rees?)?[_ ]?e(ast)?|lon(gitude)?",
}
_AXIS_LETTERS = {"latitude": "Y", "longitude": "X"}


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A netCDF file as an xarray dataset that is unpacked and masked, and reads nothing until asked."""
    import xarray

    with reading(path), path.open("rb") as file:
        engine = _ENGINES.get(file.read(4))
    if engine is None:
        raise InputError(f"{path} is neither netCDF-4 nor classic netCDF. Unpack it, or convert it: nccopy -k nc4.")
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "decode_coords": False}
    try:
        if engine == "h5netcdf":
            _require_short_dimensions(path)  # xarray reads the coordinates when it opens a file
            options["driver_kwds"] = {"locking": False}  # cluster file systems may have none
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)  # several fill values are all masked
            dataset = xarray.open_dataset(path, engine=engine, cache=False, **options)
        with dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError) as error:
        raise InputError(f"{path} is a damaged or incomplete netCDF file ({error}). Get it again.") from None


def _require_short_dimensions(path: Path) -> None:
    with h5py.File(path, "r", locking=False) as file:
        for name, item in file.items():
            if isinstance(item, h5py.Dataset) and item.shape:
                require_count(f"{path}: {name}", max(item.shape), "values along one dimension", LONGEST_DIMENSION)


def require_count(subject: str, count: int, what: str, limit: int) -> None:
    """Refuse a variable that declares more than `limit` of `what`, such as cells."""
    if count > limit:
        raise InputError(
            f"{subject} has {count:,} {what}, and the limit is {limit:,}. Give a coarser grid, or a part of the file."
        )


def small_values(path: Path, name: str, variable: Any) -> Array:
    """All numbers of a variable that is no grid, such as epochs or the coefficients of levels."""
    require_count(f"{path}: {name}", variable.size, "values", 2 * LONGEST_DIMENSION)
    return variable.values.astype(float)


def axis_names(dataset: Any, direction: Literal["latitude", "longitude"]) -> dict[str, str]:
    """For each dimension that runs in this direction, the name of the variable that holds its coordinates."""
    names: dict[str, str] = {}
    for name, variable in dataset.variables.items():
        if variable.ndim == 1 and variable.dtype.kind in "iuf" and _is_axis(name, variable.attrs, direction):
            (dimension,) = variable.dims
            if dimension not in names or name == dimension:
                names[dimension] = name
    return names


def _is_axis(name: str, attributes: dict[str, Any], direction: str) -> bool:
    standard_name = str(attributes.get("standard_name", ""))
    if standard_name.startswith(("grid_", "projection_")):  # the axes of a rotated or a projected grid
        return False
    units = str(attributes.get("units", ""))
    if str(attributes.get("axis")).upper() == _AXIS_LETTERS[direction] and units.lower().startswith("deg"):
        return True
    labels = name, standard_name, str(attributes.get("long_name")), units
    return any(re.fullmatch(_AXIS_LABELS[direction], label.strip(), re.I) for label in labels)
