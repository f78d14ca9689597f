"""A Level-1B file as an xarray dataset, for use from Python."""

from pathlib import Path
from typing import TYPE_CHECKING

from grace_l2.formats.level1b import reader
from grace_l2.io import labelled
from grace_l2.preprocessing.day import require_whole

if TYPE_CHECKING:
    import xarray


def read_level1b(path: str | Path) -> "xarray.Dataset":
    """The records of a Level-1B file in SI units, with their quality `flags`. None is left out."""
    data = reader.read_level1b(Path(path))
    require_whole(Path(path), data)
    columns = {"time": data.time, **data.fields, "flags": data.flags}
    for name in {"range", "light_time", "antenna_offset"} & set(data.fields):
        columns.update(zip((name, f"{name}_rate", f"{name}_acceleration"), data.fields[name].T, strict=True))
    return labelled.series(columns, product=data.product, satellite=data.satellite, frame=data.frame)
