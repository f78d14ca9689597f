"""Files of regions: masks in netCDF, or else outlines."""

from collections.abc import Iterator
from pathlib import Path

from grace_l2.formats.grids.region_masks import Mask, read_masks
from grace_l2.formats.outlines import Outline, read_outlines
from grace_l2.formats.shapefiles import shapefile_of
from grace_l2.io.files import read_unpacked

_NETCDF_STARTS = (b"CDF", b"\x89HDF")


def read_regions(path: Path, key: str | None = None) -> Iterator[tuple[str, Outline | Mask]]:
    """The regions of a file, with their names. `key` is the property that names the features of outlines."""
    if not shapefile_of(path) and read_unpacked(path).startswith(_NETCDF_STARTS):
        return read_masks(path)
    return read_outlines(path, key)
