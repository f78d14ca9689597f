"""Outlines of regions, in GeoJSON and in shapefiles."""

import json
import zipfile

import numpy as np
import pytest
import shapefile

from grace_l2 import InputError
from grace_l2.formats.regions import read_regions
from grace_l2.inspection.recognition import describe


def box(west, east, south, north):
    """Clockwise, as the outer rings of shapefiles are."""
    return [[west, south], [west, north], [east, north], [east, south], [west, south]]


def geojson(path, *polygons):
    path.write_text(json.dumps({"type": "MultiPolygon", "coordinates": polygons}))
    return path


def areas(path, key=None):
    """In square degrees, by the shoelace formula. They are positive if each region lies to the left of its edges."""
    return {
        name: float(np.sum((outline.starts[:, 0] + outline.ends[:, 0]) * (outline.ends - outline.starts)[:, 1]) / 2)
        for name, outline in read_regions(path, key)
    }


@pytest.fixture
def basins(tmp_path):
    with shapefile.Writer(tmp_path / "basins", encoding="cp1250") as writer:
        writer.field("NAME", "C")
        for name, rings in {"Wisła": [box(0, 10, 0, 10), box(2, 4, 2, 4)[::-1]], "B": [box(170, 190, 0, 1)]}.items():
            writer.poly(rings)
            writer.record(name)
    (tmp_path / "basins.cpg").write_text("1250")
    return tmp_path / "basins.shp"


@pytest.mark.parametrize(
    "polygons",
    [
        [[box(170, 190, 0, 10)], [box(-190, -170, 0, 10)]],
        [[box(-10, 10, 0, 10)], [box(355, 360, 0, 10)]],
        [[[[-100, 0], [0, 0], [150, 0], [300, 0], [300, 5], [150, 5], [0, 5], [-100, 5]]]],
        [[box(0, 10, 0, 10), box(20, 22, 0, 2)]],
        [[box(0, 10, 0, 10)[:-1] * 2]],
    ],
    ids=["twice", "partly twice", "over a whole turn", "hole outside", "wound twice"],
)
def test_no_part_of_the_earth_counts_twice(tmp_path, polygons):
    with pytest.raises(InputError, match="overlap or cross themselves"):
        areas(geojson(tmp_path / "a.json", *polygons))


def test_slivers_count_once_and_rings_may_touch_themselves(tmp_path):
    assert areas(geojson(tmp_path / "a.json", [box(0, 10.001, 0, 10)], [box(10, 20, 0, 10)])) == {"a": 200}
    two_squares = [[0, 0], [1, 0], [1, 1], [2, 1], [2, 2], [1, 2], [1, 1], [0, 1]]
    assert areas(geojson(tmp_path / "a.json", [two_squares])) == {"a": 2}


@pytest.mark.parametrize("number", [10**400, float("nan"), float("inf")], ids=["huge", "nan", "inf"])
def test_an_impossible_number_is_refused(tmp_path, number):
    with pytest.raises(InputError, match="feature 1 has a point that is no longitude"):
        areas(geojson(tmp_path / "a.json", [[[0, 0], [number, 0], [5, 5]]]))


def test_a_shapefile_is_read_by_any_of_its_names_and_in_a_zip(basins, tmp_path):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as bundle:
        for file in list(tmp_path.glob("basins.*")):
            bundle.write(file, f"maps/{file.name.upper()}")
    for name in ("basins.shp", "basins.dbf", "download.zip", "download.zip/maps/BASINS.DBF"):
        assert areas(tmp_path / name) == {"Wisła": 96, "B": 20}
        assert describe(tmp_path / name)["kind"] == "shapefile"
    assert describe(geojson(tmp_path / "a.json", [box(0, 1, 0, 1)]))["kind"] == "GeoJSON"


def test_a_deleted_record_takes_its_own_shape_with_it(basins):
    table = bytearray(basins.with_suffix(".dbf").read_bytes())
    table[int.from_bytes(table[8:10], "little")] = ord("*")
    basins.with_suffix(".dbf").write_bytes(table)
    assert areas(basins) == {"B": 20}


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".shp", lambda content: content[:-20], "not a whole shapefile"),
        (".dbf", lambda content: content[:-20], "is damaged"),
        (".prj", lambda _: b'PROJCS["Polar Stereographic",GEOGCS["WGS 84"]]', "not in degrees"),
        (".prj", lambda _: b'GEOGCS["NTF",PRIMEM["Paris",2.337],UNIT["Degree",0.01745]]', "from Greenwich"),
    ],
)
def test_a_damaged_or_projected_shapefile_is_refused(basins, suffix, change, message):
    basins.with_suffix(".prj").write_text('GEOGCS["WGS 84",PRIMEM["Greenwich",0.0],UNIT["Degree",0.01745]]')
    assert len(areas(basins)) == 2
    part = basins.with_suffix(suffix)
    part.write_bytes(change(part.read_bytes()))
    with pytest.raises(InputError, match=message):
        areas(basins)
