"""The command `filter`, the published DDK filters, and fields as values in Python."""

import csv
import datetime
import struct
from dataclasses import replace

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import GravityField, with_rl04_rates
from force_models.stokes import Stokes, cosine, layout, sine, size
from grace_l2 import InputError, compare, filter_fields, read_field, water_height, write_field
from grace_l2.evaluation.filters import gaussian_weights
from grace_l2.formats.gravity.ddk import read_filter_matrix
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.io.csv_tables import write_csv
from grace_l2.io.local_paths import with_short_paths
from orbit.time import gps_seconds

# From the publisher's description of the files.
PUBLISHED = {
    "DDK1": (1e14, "Wbd_2-120.a_1d14p_4"),
    "DDK2": (1e13, "Wbd_2-120.a_1d13p_4"),
    "DDK3": (1e12, "Wbd_2-120.a_1d12p_4"),
    "DDK4": (5e11, "Wbd_2-120.a_5d11p_4"),
    "DDK5": (1e11, "Wbd_2-120.a_1d11p_4"),
    "DDK6": (5e10, "Wbd_2-120.a_5d10p_4"),
    "DDK7": (1e10, "Wbd_2-120.a_1d10p_4"),
    "DDK8": (5e9, "Wbd_2-120.a_5d9p_4"),
}
FIRST_VALUES_OF_DDK3 = [0.999995413476564, 0.000000054102768, 0.000000668145433, -0.000000013374350, 0.000000077291901]
MAY_2008 = "extra/ddk/GSM-2_2008122-2008153_0030_EIGEN_G---_0004lmax60"


def block_layout(max_degree):
    """The kind, order and degrees of each block, in the order of the files."""
    kinds = [("C", 0), *((kind, order) for order in range(1, max_degree + 1) for kind in "CS")]
    return [(kind, order, np.arange(max(order, 2), max_degree + 1)) for kind, order in kinds]


def binv(matrices, weight, version=2.1, byte_order="<"):
    """A file as its publisher describes the format."""
    max_degree = len(matrices) // 2
    labels = "".join(
        f"G{kind}N {n:3d}{order:3d}".ljust(24) for kind, order, degrees in block_layout(max_degree) for n in degrees
    ).encode()
    sides = [len(matrix) for matrix in matrices]
    values = np.concatenate([matrix.ravel(order="F") for matrix in matrices])
    is_new = version > 2.4
    parts = [
        struct.pack(byte_order + "H", 18754) + f"NV{version} BDFULLV0".encode() + b"ANISOTROPIC FILTER".ljust(80),
        struct.pack(byte_order + "4I", 2, 2, sum(sides), sum(sides) * is_new),
        struct.pack(byte_order + "2Q2i", len(values), 1, 0, 1)
        if is_new
        else struct.pack(byte_order + "2I", len(values), 0),
        struct.pack(byte_order + "i", len(sides)) + b"a comment".ljust(80) * is_new,
        b"Lmax".ljust(24) + b"Lmin".ljust(24) + struct.pack(byte_order + ("2q" if is_new else "2i"), max_degree, 2),
        b"power".ljust(24) + b"scale".ljust(24) + struct.pack(byte_order + "2d", 4, weight),
        labels + np.cumsum(sides).astype(byte_order + "i4").tobytes() + labels * is_new,
        values.astype(byte_order + "f8").tobytes(),
    ]
    return b"".join(parts)


@pytest.fixture(scope="module")
def normal_blocks(shared):
    """Kusche's normal matrix: kind, order, degrees and matrix of each block."""
    with np.load(shared / "extra/ddk/ddk_normal_blocks.npz") as stored:
        return [
            (kind, order, degrees, stored[f"{kind.lower()}{order:03d}"][-len(degrees) :, -len(degrees) :])
            for kind, order, degrees in block_layout(120)
        ]


@pytest.fixture(scope="module")
def ddk_folder(normal_blocks, tmp_path_factory):
    """The eight files, rebuilt from the normal matrix."""
    folder = tmp_path_factory.mktemp("ddk")
    for weight, name in PUBLISHED.values():
        matrices = [np.linalg.solve(N + weight * np.diag(n**4.0), N) for _, _, n, N in normal_blocks]
        (folder / name).write_bytes(binv(matrices, weight))
    yield folder
    for file in folder.iterdir():
        file.unlink()


def month(number, change=None, max_degree=4):
    """A whole field of a month of 2008, with random changes unless they are given."""
    if change is None:
        change = 1e-10 * np.random.default_rng(number).normal(size=size(max_degree)) * (layout(max_degree)[0] >= 2)
    coefficients = np.zeros(size(max_degree)) + change
    coefficients[[0, 4, 6]] += 1, -4.841695e-4, 2.4e-6
    days = month_of(datetime.date(2008, number, 1))
    return GravityField(Stokes(coefficients, EARTH_GM, EARTH_RADIUS, "zero_tide"), name="X", days=days)


STATIC = month(1, 0.0).constant


def test_ddk2_reproduces_the_published_pair(main, shared, ddk_folder, tmp_path):
    """The coefficients reach 2e-10. The limit comes from the normal matrix, which is stored to ten digits."""
    source = shared / f"{MAY_2008}in"
    result = main("filter", source, "--ddk", ddk_folder / "Wbd_2-120.a_1d13p_4", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    ours = read_field(tmp_path / f"{source.name}.gfc")
    published = read_field(shared / f"{MAY_2008}out").constant.coefficients
    np.testing.assert_allclose(ours.constant.coefficients, published, rtol=0, atol=3e-21)
    assert (ours.days[0], ours.days[-1]) == (datetime.date(2008, 5, 1), datetime.date(2008, 6, 1))
    assert ours.filtered_by == "DDK2 filter"
    assert "max_degree        60" in main("info", source).stdout


@pytest.mark.parametrize("name", PUBLISHED)
def test_each_ddk_filter_matches_its_formula(name, normal_blocks, ddk_folder):
    """The filtered field y of x solves (N + a n⁴ I) y = N x."""
    anomaly = 1e-11 * np.random.default_rng(0).normal(size=size(120))
    (filtered,) = filter_fields(Stokes(anomaly, EARTH_GM, EARTH_RADIUS), ddk=ddk_folder / name)
    assert filtered.filtered_by == f"{name} filter"
    for kind, order, degrees, normal in normal_blocks:
        indices = (cosine if kind == "C" else sine)(degrees, order)
        left = (normal + PUBLISHED[name][0] * np.diag(degrees**4.0)) @ filtered.constant.coefficients[indices]
        right = normal @ anomaly[indices]
        assert np.abs(left - right).max() < 1e-12 * np.abs(right).max()


def test_ddk3_begins_with_the_published_values(ddk_folder):
    _, matrix = read_filter_matrix(ddk_folder / PUBLISHED["DDK3"][1]).blocks[0]
    np.testing.assert_allclose(matrix[:5, 0], FIRST_VALUES_OF_DDK3, rtol=0, atol=2e-15)


@pytest.fixture
def small_matrices():
    random = np.random.default_rng(1)
    return [random.normal(size=(len(degrees), len(degrees))) for _, _, degrees in block_layout(3)]


@pytest.mark.parametrize(("version", "byte_order"), [(2.1, ">"), (2.5, "<")])
def test_other_versions_of_the_format_are_read(small_matrices, tmp_path, version, byte_order):
    (tmp_path / "filter").write_bytes(binv(small_matrices, 5e11, version, byte_order))
    read = read_filter_matrix(tmp_path / "filter")
    assert (read.name, read.max_degree) == ("DDK4", 3)
    for (_, matrix), written in zip(read.blocks, small_matrices, strict=True):
        np.testing.assert_array_equal(matrix, written)


def test_an_unsuitable_file_or_option_gets_its_cause(small_matrices, tmp_path):
    whole = binv(small_matrices, 1e12)
    for content, message in [
        *((whole[:length], "ends before") for length in (20, 150, 400, -1)),
        (whole + bytes(8), "damaged"),
        (whole[:-8] + struct.pack("<d", np.nan), "damaged"),
        (whole.replace(b"BDFULLV0", b"BDSYMV0_"), "type 'BDSYMV0_'"),
        (whole.replace(b"GCN", b"GSN"), "C before S"),
        (b"version https://git-lfs.github.com/spec/v1\n", "pointer of Git LFS"),
    ]:
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(InputError, match=message):
            filter_fields(month(1), reference=STATIC, ddk=tmp_path / "bad")
    (ddk := tmp_path / "ddk").write_bytes(whole)
    for fields, options, message in [
        (month(1), {}, "Pass --reference"),
        (ddk, {}, "is the matrix of a DDK filter"),
        ([np.zeros(9)], {}, "ndarray is not a gravity field"),
        (month(1, np.nan), {}, "finite"),
        (month(1), {"stations": "x"}, "filter has no option stations"),
        (month(1), {"ddk": tmp_path / "DDK5"}, "a_1d11p_4, which is not in the folder"),
        (month(1), {"ddk": ddk, "ddk_weight": 1e9}, "finished filter"),
        ([month(1), month(2)], {"ddk": ddk, "gaussian_radius_km": 400}, "finished filter"),
        (filter_fields([month(1), month(2)]), {}, "filtered twice"),
    ]:
        with pytest.raises(InputError, match=message):
            filter_fields(fields, **options)
    for content, message in [
        (b"\x89HDF\r\n\x1a\n\0\0", "netCDF or HDF5"),
        (b"GRACE Technical Note 13\nGRCOF2 1 0 1e-10 0 0 0\n", "Technical Note of degree 1"),
        (b"%=SNX 2.02\n", "SINEX"),
        (b"2 0 1e-10 0e+00\n2 1 1e-10 1e-10\n2 2 1e-10 1e-10\n", "without an ICGEM or SHM header"),
        (b" META 2 0.0 0.0 0.0\n2 0 -4.8e-4 0\n2 1 0 0\n2 2 0 0\n", "states no GM"),
        (b" META 2 0.0 0.0 0.0\n2 0 1e-10 0\n2 1 0 0\n", "should be complete"),
    ]:
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_field(tmp_path / "bad")


def test_fields_of_one_name_are_written_and_listed_apart_with_their_dates(main, tmp_path):
    fields = {"a/2008-01": month(1), "b/2008-01": month(1, 0.0), "a/2008-02": replace(month(2), aod1b_release="06")}
    paths = [tmp_path / folder / "solution.gfc" for folder in fields]
    for path, field in zip(paths, fields.values(), strict=True):
        write_field(path, field)
    assert main("filter", *paths, "--gaussian-radius-km", 2000, "--out", tmp_path / "out").returncode == 0
    values = np.array([field.constant.coefficients for field in fields.values()])
    expected = (values - values.mean(axis=0)) * gaussian_weights(4, 2000)[layout(4)[0]]
    for name, field, coefficients in zip(["a_2008-01", "b_2008-01", "2008-02"], fields.values(), expected, strict=True):
        written = read_field(tmp_path / f"out/{name}_solution.gfc")
        assert (written.days, written.aod1b_release) == (field.days, field.aod1b_release)
        np.testing.assert_allclose(written.constant.coefficients, coefficients, rtol=0, atol=1e-19)

    write_csv(tmp_path / "results.csv", compare(paths, regions={})["files"])
    with (tmp_path / "results.csv").open() as file:
        listed = {row["file"] for row in csv.DictReader(file)}
    assert listed == {"a/2008-01/solution.gfc", "b/2008-01/solution.gfc", "2008-02/solution.gfc"}
    assert with_short_paths(["x.gfc", "/home/me/a/x.gfc", "/home/me/y.gfc"]) == ["x.gfc", "a/x.gfc", "y.gfc"]


def test_a_difference_minds_constants_tide_systems_degrees_and_time_terms():
    july = month(7)
    expected = july.constant.coefficients - STATIC.coefficients
    other = STATIC.in_tide_system("tide_free").rescaled(3.986004418e14, 6378137.0).truncated(2, 3)
    for reference in (other, replace(other, tide_system="unknown")):
        difference = july - reference
        np.testing.assert_allclose(difference.constant.coefficients, expected[:16], rtol=0, atol=1e-17)
    assert repr(difference) == "<Gravity anomaly X to degree 3, 2008-07-01 to 2008-07-31>"
    assert difference.epoch == datetime.datetime(2008, 7, 16, 12)
    model = with_rl04_rates(STATIC)
    at_epoch = july - model.at(gps_seconds(july.epoch))
    np.testing.assert_array_equal((july - model).constant.coefficients, at_epoch.constant.coefficients)
    with pytest.raises(ValueError, match="neither field has a date"):
        STATIC - model


def test_objects_give_what_their_files_give(tmp_path, small_matrices):
    fields = [month(number) for number in (3, 1, 2)]
    paths = [tmp_path / f"X_{number}.gfc" for number in range(3)]
    for path, field in zip([*paths, tmp_path / "static.gfc"], [*fields, STATIC], strict=True):
        write_field(path, field)
    of_objects = compare([fields[0], paths[1], fields[2]], reference=STATIC, regions={})
    of_files = compare(paths, reference=tmp_path / "static.gfc", regions={})
    for key in ("epoch", "ocean_wrms_m"):
        assert [row[key] for row in of_objects["files"]] == [row[key] for row in of_files["files"]]
    assert len({row["file"] for row in of_objects["files"]}) == 3

    (ddk := tmp_path / "ddk").write_bytes(binv(small_matrices, 1e12))
    with pytest.warns(UserWarning, match="cut at degree 3"):
        filtered = filter_fields(fields, reference=STATIC, ddk=ddk)
    assert [field.days for field in filtered] == [field.days for field in fields]
    grid = water_height(paths[0], tmp_path / "static.gfc", ddk=ddk)
    np.testing.assert_allclose(water_height(filtered[0]), grid, atol=1e-12)
    np.testing.assert_allclose(water_height(fields[0] - STATIC, ddk=ddk), grid, atol=1e-12)
