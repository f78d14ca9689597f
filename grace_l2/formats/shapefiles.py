"""ESRI shapefiles: the shapes in a .shp file, with their attributes and their projection in files beside it."""

import io
import re
import struct
from pathlib import Path
from typing import Any

from grace_l2.errors import InputError
from grace_l2.io.bundles import bundle_of, is_bundle
from grace_l2.io.files import decode, read_unpacked
from grace_l2.io.folders import files_in, members_of

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_HEADER_BYTES = 100
_FILE_CODE = (9994).to_bytes(4, "big")
# In the well-known text of a .prj file: a projection, another prime meridian than Greenwich, or angles in gon.
_NOT_DEGREES = re.compile(r'PROJC(?:R?S)\[|PRIMEM\["[^"]*",\s*-?[0.]*[1-9]|UNIT\["(?:grad|gon|radian)', re.I)


def shapefile_of(path: Path) -> Path | None:
    """The .shp file that a path stands for: any part of a shapefile, or a zip or folder that holds one."""
    if path.suffix.lower() in _PARTS and not path.is_dir():
        if path.suffix.lower() == ".shp":
            return path
        if ".shp" not in (parts := _parts(path)):
            raise InputError(f"{path} is a part of a shapefile, but its .shp file is not beside it. Put it there.")
        return parts[".shp"]
    inside = files_in(path) if path.is_dir() else members_of(path) if is_bundle(path) else []
    shapefiles = [file for file in inside if file.suffix.lower() == ".shp"]
    if len(shapefiles) > 1:
        raise InputError(f"{path} holds {len(shapefiles)} shapefiles. Name one of them, such as {shapefiles[0]}.")
    return shapefiles[0] if shapefiles else None


def with_companions(path: Path) -> list[Path]:
    """All the files of the shapefile that a path stands for, or else the path alone."""
    shapefile = shapefile_of(path)
    return sorted(_parts(shapefile).values()) if shapefile and not is_bundle(path) else [path]


def read_features(path: Path) -> list[dict[str, Any]]:
    """The shapes of a .shp file and their attributes, as GeoJSON features. Deleted records are left out."""
    import shapefile

    shapes = read_unpacked(path)
    declared_bytes = 2 * int.from_bytes(shapes[24:28], "big")
    if not shapes.startswith(_FILE_CODE) or len(shapes) < max(declared_bytes, _HEADER_BYTES):
        raise InputError(f"{path} is not a whole shapefile. Get it again.")
    parts = {suffix: read_unpacked(file) for suffix, file in _parts(path).items() if suffix != ".shp"}
    if _NOT_DEGREES.search(decode(parts.get(".prj", b""))):
        raise InputError(
            f"{path} is not in degrees of longitude and latitude from Greenwich, as its .prj file shows. "
            "Convert it, for example with ogr2ogr -t_srs EPSG:4326."
        )
    streams: dict[str, Any] = {suffix[1:]: io.BytesIO(parts[suffix]) for suffix in (".shx", ".dbf") if suffix in parts}
    try:
        reader = shapefile.Reader(shp=io.BytesIO(shapes), encoding="utf-8", encodingErrors="surrogateescape", **streams)
        geometries = [shape.__geo_interface__ if shape and shape.points else None for shape in reader.shapes()]
        records = [reader.record(i) for i in range(reader.numRecords or 0)] if ".dbf" in parts else []
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError) as error:
        raise InputError(f"{path} or a file beside it is damaged ({error}). Get the shapefile again.") from None
    if ".dbf" not in parts:
        if len(geometries) > 1:
            raise InputError(f"{path} has no .dbf file beside it, which names its shapes. Put it there.")
        features = [{"geometry": geometry} for geometry in geometries]
    elif len(records) != len(geometries):
        raise InputError(f"{path} has {len(geometries)} shapes, but its .dbf file {len(records)} rows. Get both again.")
    else:
        code_page = decode(parts.get(".cpg", b"")).strip()
        features = [
            {"geometry": geometry, "properties": _attributes(record.as_dict(), code_page)}
            for geometry, record in zip(geometries, records, strict=True)
            if record is not None
        ]
    if not features:
        raise InputError(f"{path} has no shape. Give a file with polygons.")
    return features


def _parts(path: Path) -> dict[str, Path]:
    """The files of a shapefile, by their endings in lower case."""
    bundle = bundle_of(path)
    files = members_of(bundle) if bundle else path.parent.glob("*")
    return {
        file.suffix.lower(): file
        for file in files
        if file.parent == path.parent and file.stem.lower() == path.stem.lower() and file.suffix.lower() in _PARTS
    }


def _attributes(record: dict[str, Any], code_page: str) -> dict[str, Any]:
    """The attributes, with text decoded by the code page of the .cpg file, or else as any of our text files."""

    def text(value: str) -> str:
        content = value.encode(errors="surrogateescape")
        try:
            return content.decode(code_page.removeprefix("ANSI "))
        except (LookupError, UnicodeDecodeError):
            return decode(content)

    return {text(key): text(value) if isinstance(value, str) else value for key, value in record.items()}
