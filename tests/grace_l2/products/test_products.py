import csv
import datetime
import json
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import yaml

import grace_l2
from force_models.stokes import Stokes, size, unpack
from grace_l2 import InputError, load_config, read_field, read_normals, run
from grace_l2.evaluation.filters import gaussian_weights
from grace_l2.evaluation.water_height import LATITUDES, LONGITUDES, cap_mean, on_grid, water_height
from grace_l2.formats.covariance import write_field_covariance
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.formats.gravity.shm_writer import Level2Product, write_shm
from grace_l2.formats.normals.stored import read_normals_header
from neq import Parameter, TiledMatrix

GSM = "GSM-2_2008183-2008185_GRAC_LOCAL_B012_0100"
QUIET = ["products.report=false"]


def square(coefficients):
    """C and S by degree and order, as other programs hold them."""
    n, m, c, s = unpack(coefficients)
    table = np.zeros((2, n[-1] + 1, n[-1] + 1))
    table[:, n, m] = c, s
    return table


def pyshtools_grid(table):
    """On our one-degree cells, which are every other node of a half-degree Driscoll-Healy grid."""
    from pyshtools.expand import MakeGridDH

    grid = MakeGridDH(table, lmax=179, lmax_calc=table.shape[1] - 1, sampling=2)
    return np.roll(grid[1::2, 1::2][::-1], 180, axis=1)


def shift_in_sigmas(one, other):
    one, other = (read_field(folder / "solution.gfc") for folder in (one, other))
    np.testing.assert_allclose(one.sigmas, other.sigmas, rtol=1e-5)
    return np.abs((one.constant.coefficients - other.constant.coefficients)[4:] / other.sigmas[4:]).max()


@pytest.fixture(scope="module")
def exchanged(small_run, tmp_path_factory):
    """The small run, solved again with the products that come on request."""
    out = tmp_path_factory.mktemp("exchanged")
    settings = ["products.sinex=true", "products.covariance=true", "products.centre=ABCDE", "products.release=0702"]
    grace_l2.solve(small_run / "normals.h5", out, [*settings, *QUIET])
    return out


def test_every_field_names_its_release_of_aod1b(small_run, exchanged):
    for path in (*small_run.glob("*.gfc"), *small_run.glob("G??-2_*"), exchanged / "solution.gfc"):
        assert "aod1b_release: 07" in path.read_text(), path


@pytest.mark.parametrize("name", ["solution.gfc", "GAD.gfc"])
def test_pyshtools_reads_our_icgem_files(small_run, name):
    from pyshtools import SHGravCoeffs

    ours = read_field(small_run / name)
    errors = None if ours.sigmas is None else "formal"
    theirs = SHGravCoeffs.from_file(str(small_run / name), format="icgem", errors=errors, set_degree0=False)
    np.testing.assert_array_equal(theirs.coeffs, square(ours.constant.coefficients))
    assert (theirs.gm, theirs.r0) == (ours.constant.gm, ours.constant.radius)
    if errors:
        np.testing.assert_array_equal(theirs.errors, square(ours.sigmas))


@pytest.mark.parametrize("kind", ["GSM", "GAA", "GAB", "GAC", "GAD"])
def test_gravity_toolkit_reads_our_shm_files(small_run, tmp_path, kind):
    """It knows a fixed list of centres, so a copy gets one of their codes."""
    from gravity_toolkit import read_GRACE_harmonics

    (path,) = small_run.glob(f"{kind}-2_2008183-2008185_GRAC_LOCAL_*_0100")
    ours = read_field(small_run / ("solution.gfc" if kind == "GSM" else f"{kind}.gfc"))
    theirs = read_GRACE_harmonics(
        shutil.copy(path, tmp_path / path.name.replace("LOCAL", "GFZOP")), ours.constant.max_degree
    )
    np.testing.assert_allclose([theirs["clm"], theirs["slm"]], square(ours.constant.coefficients), rtol=5e-12)
    np.testing.assert_array_equal([theirs["clm"], theirs["slm"]], square(read_field(path).constant.coefficients))
    assert float(theirs["header"]["non-standard_attributes"]["earth_gravity_param"]["value"]) == ours.constant.gm
    if kind == "GSM":
        np.testing.assert_allclose([theirs["eclm"], theirs["eslm"]], square(ours.sigmas), rtol=5e-5)
        assert read_field(path).constant.tide_system == ours.constant.tide_system


def test_a_published_month_is_written_again_under_its_name_and_record_for_record(shared, tmp_path):
    original = shared / "data/level2/jpl/GSM-2_2016029-2016060_GRAC_JPLEM_BB01_0600"
    field = read_field(original)
    product = Level2Product("GSM", field.constant, read_field_days(original), "JPLEM", "0600", field.sigmas)
    write_shm(tmp_path / product.name, product)
    ours, theirs = (path.read_text().split("YAML header\n")[1] for path in (tmp_path / original.name, original))
    assert ours.splitlines()[3:] == theirs.splitlines()


def test_an_shm_header_is_yaml_whatever_the_comments_say(tmp_path):
    days = tuple(datetime.date(2019, 12, 31) + datetime.timedelta(i) for i in (0, 2, 4))
    field = Stokes(np.full(size(60), 1e-7), 3.986004418e14, 6378136.46, "tide_free")
    product = Level2Product("GSM", field, days, "NO", "0100", np.full(size(60), 1e-12), np.arange(size(60)) > 8)
    comments = ['é: "a\nGRCOF2 # End of YAML header', "mean_equator_radius: value: 1 permanent_tide_flag: inclusive"]
    write_shm(path := tmp_path / product.name, product, comments)
    header, records = path.read_text("ascii").split("# End of YAML header\n")
    attributes = yaml.safe_load(header)["header"]["global_attributes"]
    assert (path.name, attributes["institution"]) == ("GSM-2_2019365-2020004_GRFO_NO_BA01_0100", "NO")
    assert (read_field_days(path), len(attributes["unused_days"])) == (days, 2)
    assert replace(read_field(path).constant, coefficients=None) == replace(field, coefficients=None)
    assert [line[-4:] for line in records.splitlines()[5:8]] == ["yynn", "ynyn", "yyyy"]


def test_our_grids_match_pyshtools_at_degree_96(measured):
    coefficients = np.random.default_rng(2).normal(size=size(96))
    theirs = pyshtools_grid(square(coefficients))
    measured("grid against pyshtools", error := np.abs(on_grid(coefficients) - theirs).max() / np.abs(theirs).max())
    assert error < 1e-10


def test_xarray_opens_the_grids_and_they_hold_the_solution_minus_the_background(small_run):
    import xarray

    field, reference = read_field(small_run / "solution.gfc").constant, read_normals_header(small_run / "normals.h5")
    change = field.coefficients - reference.reference.coefficients
    water = square(water_height(change))
    expected = {
        "geoid_height": field.radius * square(change),
        "water_height": water,
        "water_height_filtered": water * gaussian_weights(12, 300)[:, None],
    }
    with xarray.open_dataset(small_run / "grids.nc") as grids:
        assert (grids.Conventions, grids.lat.units) == ("CF-1.8", "degrees_north")
        assert grids.time.values[0] == np.datetime64("2008-07-02T12:00")
        assert grids.time_bounds.values[0, 1] == np.datetime64("2008-07-04")
        assert (grids.lat[0], grids.lon[0]) == (-89.5, -179.5)
        for name, table in expected.items():
            theirs = pyshtools_grid(table)
            assert np.abs(grids[name].values[0] - theirs).max() < 1e-10 * np.abs(theirs).max()
            assert grids[name].units == "m"


def test_water_height_agrees_with_gravity_toolkit_on_published_love_numbers(shared):
    """It takes gravity at the mean radius, which is 0.4 % above the equatorial value of the IERS Conventions."""
    from gravity_toolkit import units

    love = np.loadtxt(shared / "data/earth/loadLoveNumbers_Gegout97.txt")[:97]
    love[:2] = 0, 0.021
    theirs = units(lmax=96).harmonic(np.zeros(97), love, np.zeros(97)).cmwe / 100
    np.testing.assert_allclose(water_height(np.ones(size(96)))[np.arange(97) ** 2], theirs / 1.0039, rtol=3e-4)


def test_the_mean_over_a_cap_is_that_of_the_grid_inside_it():
    coefficients = np.random.default_rng(3).normal(size=size(8))
    grid, north = on_grid(coefficients), LATITUDES > 60
    expected = np.average(grid[north].mean(axis=1), weights=np.cos(np.radians(LATITUDES[north])))
    assert cap_mean(coefficients, 90, 0, np.radians(30) * 6378.1363) == pytest.approx(expected, rel=2e-3)
    assert cap_mean(coefficients, LATITUDES[40], LONGITUDES[70], 0) == pytest.approx(grid[40, 70])


def test_the_tables_hold_what_the_summary_sums_up(small_run):
    summary = json.loads((small_run / "summary.json").read_text())
    rates = np.genfromtxt(small_run / "residuals/range_rate.csv", delimiter=",", names=True)
    first = rates["residual_m_s"][rates["time"] < rates["time"][0] + 86400]
    assert len(rates) == 3 * len(first) == 3 * 17280
    assert np.sqrt(np.mean(first**2)) == pytest.approx(summary["arcs"][0]["range_rate_rms_m_s"], rel=1e-6)
    rows = list(csv.DictReader((small_run / "calibration.csv").read_text().splitlines()))
    name = ":".join(rows[-1][key] for key in ("satellite", "block", "component", "basis"))
    assert {key: float(rows[-1][key]) for key in ("value", "sigma")} == summary["arcs"][-1]["calibration"][name]
    assert all((small_run / name).exists() for name in summary["files"])
    assert not {"normals.snx", "covariance.h5"} & set(summary["files"])


def test_the_covariance_is_the_scaled_inverse_of_the_normal_matrix(small_run, exchanged):
    normals, sigma0 = (
        read_normals(small_run / "normals.h5"),
        json.loads((exchanged / "summary.json").read_text())["sigma0"],
    )
    with h5py.File(exchanged / "covariance.h5") as file:
        covariance, names = file["blocks/field/covariance"][:], file["blocks/field/parameters"].asstr()[:]
    assert names.tolist() == list(map(str, normals.parameters))
    np.testing.assert_allclose(covariance @ normals.matrix.dense() / sigma0**2, np.eye(len(names)), atol=1e-7)


def test_a_covariance_of_several_tiles_is_stored_with_both_triangles(tmp_path):
    matrix = np.cov(np.random.default_rng(4).normal(size=(7, 20)))
    names, field = [Parameter("a", "b", str(i)) for i in range(7)], Stokes(np.ones(1), 1.0, 1.0)
    write_field_covariance(tmp_path / "c.h5", names, TiledMatrix.from_dense(matrix, 3), field, "")
    with h5py.File(tmp_path / "c.h5") as file:
        np.testing.assert_allclose(file["blocks/field/covariance"], matrix, rtol=1e-14)


def test_a_run_s_sinex_solves_to_the_run_s_field(small_run, exchanged, tmp_path, measured):
    summary = grace_l2.solve(exchanged / "normals.snx", tmp_path, QUIET)
    measured("through SINEX, in sigmas", shift := shift_in_sigmas(tmp_path, small_run))
    assert shift < 1e-5
    assert (summary["warnings"], len(summary["days"])) == ([], 3)
    assert (exchanged / "normals.snx").read_text().startswith("%=SNX 2.02 ABC ")
    assert (exchanged / GSM.replace("LOCAL", "ABCDE").replace("0100", "0702")).exists()


def test_two_parts_of_a_period_sum_to_the_whole_through_sinex(small_simulation, small_run, tmp_path, measured):
    for name, days in (("first", ["period.days=2"]), ("second", ["period.start=2008-07-03", "period.days=1"])):
        run(load_config(small_simulation, [*days, "products.sinex=true"]), tmp_path / name, threads=1)
    for file in ("normals.h5", "normals.snx"):
        grace_l2.solve([tmp_path / "first" / file, tmp_path / "second" / file], tmp_path / file, QUIET)
        measured(f"two parts as {file}, in sigmas", shift := shift_in_sigmas(tmp_path / file, small_run))
        assert shift < 1e-4
        assert (tmp_path / file / GSM).exists()
    summed, whole = (read_field(folder / "GAC.gfc").constant for folder in (tmp_path / "normals.h5", small_run))
    np.testing.assert_allclose(summed.coefficients, whole.coefficients, rtol=0, atol=1e-22)


def test_solving_anew_removes_our_old_products_and_no_file_of_the_user_s(small_run, tmp_path):
    grace_l2.solve(small_run / "normals.h5", tmp_path, ["products.sinex=true", *QUIET])
    theirs = shutil.copy(tmp_path / GSM, tmp_path / GSM.replace("LOCAL", "UTCSR"))
    grace_l2.solve(small_run / "normals.h5", tmp_path, ["products.centre=OTHER", *QUIET], overwrite=True)
    assert set(tmp_path.glob("GSM*")) == {theirs, tmp_path / GSM.replace("LOCAL", "OTHER")}
    assert not (tmp_path / "normals.snx").exists()


@pytest.mark.parametrize("setting", ["centre=../up", "centre=A_B_C", "release=6"])
def test_a_code_that_would_spoil_the_file_names_is_refused(setting):
    with pytest.raises(InputError, match=r"products\.\w+ = .* is not valid"):
        load_config("standard", [f"products.{setting}"])
