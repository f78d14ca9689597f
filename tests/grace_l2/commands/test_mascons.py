"""The command `mascons`, on synthetic normal equations with stripes and on a simulated run."""

import datetime
import json

import numpy as np
import pytest
import xarray

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.legendre import solid_harmonics
from force_models.stokes import Stokes, layout, size
from grace_l2 import InputError, read_field
from grace_l2.commands.mascons import mascons
from grace_l2.evaluation.filters import gaussian_weights
from grace_l2.evaluation.water_height import directions, water_height
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.technical_notes import read_technical_note
from grace_l2.formats.grids.shorelines import land_fraction
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.stored import NormalsHeader, write_normals
from grace_l2.solution.cells import Pixels, global_cells
from neq import NormalEquations, solve
from neq.normals import Rows
from tests.cases import masses

DEGREE = 16
EARTH = np.zeros(size(DEGREE))
EARTH[[0, 4, 6]] = 1, -4.841695e-4, 2.4e-6


@pytest.fixture(scope="module")
def design():
    """Differences of the potential along meridians, over their noise."""
    random = np.random.default_rng(0)
    latitudes = random.uniform(-88, 88, 1500)
    longitudes = random.uniform(0, 360, 1500)
    ahead, behind = (solid_harmonics(directions(latitudes + step, longitudes), DEGREE) for step in (1, -1))
    return 1e10 * (ahead - behind)[:, 4:]


@pytest.fixture(scope="module")
def signal():
    """Water on land that changes sign over about 6,000 km."""
    waves = np.outer(np.cos(np.radians(4 * masses.LATITUDES)), np.sin(np.radians(3 * masses.LONGITUDES)))
    return masses.stokes_of(0.2 * waves * land_fraction(2), DEGREE)


def write_month(path, design, signal, month=1, a_priori_offset=0.0, scale=1.0, **provenance):
    """Normal equations of the Earth plus the signal. Their weights are too large by `scale` squared."""
    residuals = design @ (signal - a_priori_offset)[4:] + np.random.default_rng(month).normal(size=len(design))
    normals = NormalEquations.zeros(coefficient_names(2, DEGREE))
    normals.add_rows(Rows(scale * design, scale * residuals, len(design)))
    reference = Stokes(EARTH + a_priori_offset, EARTH_GM, EARTH_RADIUS, "zero_tide")
    provenance["config"] = {"solution": {"max_degree": DEGREE}}
    header = NormalsHeader(reference, month_of(datetime.date(2019, month, 1)), provenance)
    write_normals(path, {"observations": normals}, header)
    return normals


def change_in(path):
    return read_field(path).constant.coefficients - EARTH


def test_cells_have_equal_areas_and_do_not_cross_a_coast():
    cells = global_cells(2.5, Pixels(2))
    assert np.array_equal(cells.on_pixels(cells.is_land * 1.0), land_fraction(2) >= 0.5)
    first, second = cells.neighbours.nonzero()
    assert np.array_equal(cells.is_land[first], cells.is_land[second])
    assert cells.areas.sum() == pytest.approx(1)
    in_pacific = cells.centres @ directions(np.array(-30.0), np.array(-125.0)) > np.cos(np.radians(25))
    assert np.abs(cells.areas[in_pacific] / (np.radians(2.5) ** 2 / (4 * np.pi)) - 1).max() < 0.2


def test_mascons_beat_every_gaussian_and_both_files_hold_one_field(design, signal, tmp_path, measured):
    normals = write_month(tmp_path / "normals.h5", design, signal)
    mascons([tmp_path / "normals.h5"], tmp_path / "out")
    change = change_in(tmp_path / "out/solution.gfc")
    plain = np.pad(solve(normals).values, (4, 0))
    smoothed = [plain * gaussian_weights(DEGREE, radius)[layout(DEGREE)[0]] for radius in range(0, 1500, 50)]
    errors = np.linalg.norm(water_height(np.array([change, *smoothed]) - signal), axis=1)
    measured("mascons and best Gaussian over unfiltered", (errors[0] / errors[1], errors[1:].min() / errors[1]))
    assert errors[0] < 0.8 * errors[1:].min()
    with xarray.open_dataset(tmp_path / "out/mascons.nc") as dataset:
        assert dataset.lwe_thickness.dims == ("time", "lat", "lon")
        assert (dataset.lwe_thickness.units, float(dataset.lon[0])) == ("cm", 0.25)
        assert str(dataset.time.values[0]).startswith("2019-01-16")
        assert dataset.land_mask.sel(lat=-3.25, lon=300.25) == 1
        assert float(dataset.uncertainty.min()) > 0
        heights = np.roll(dataset.lwe_thickness.values[0], 360, axis=1) / 100
    assert masses.stokes_of(heights, DEGREE) == pytest.approx(change, abs=1e-18)
    assert abs(np.average(heights, weights=masses.AREAS_M2)) < 1e-5


def test_neither_the_a_priori_field_nor_the_scale_of_the_weights_matters(design, signal, tmp_path):
    write_icgem(tmp_path / "earth.gfc", Stokes(EARTH, EARTH_GM, EARTH_RADIUS, "zero_tide"), "earth")
    write_month(tmp_path / "plain.h5", design, signal)
    write_month(tmp_path / "other.h5", design, signal, a_priori_offset=3 * signal, scale=10.0)
    mascons([tmp_path / "plain.h5"], tmp_path / "plain")
    mascons([tmp_path / "other.h5"], tmp_path / "other", reference=tmp_path / "earth.gfc")
    plain, other = (water_height(change_in(tmp_path / name / "solution.gfc")) for name in ("plain", "other"))
    assert np.linalg.norm(other - plain) < 0.02 * np.linalg.norm(plain)


def test_a_series_takes_its_low_degrees_from_the_notes_and_leaves_out_a_bad_month(design, signal, shared, tmp_path):
    files = [tmp_path / f"{month}.h5" for month in (3, 2, 1)]
    for path in files:
        write_month(path, design, signal, int(path.stem), origin={"is_bad": path.stem == "2"})
    c20 = shared / "data/level2/technical_notes/TN-14_C30_C20_SLR_GSFC.txt"
    degree1 = c20.with_name("TN-13_GEOC_CSR_RL0602.txt")
    summary = mascons(files, tmp_path / "out", c20=c20, degree1=degree1)
    assert summary["warnings"] == ["1 run(s) are left out, because their verdict is bad: 2019-02-01 to 2019-02-28."]
    january = read_field(tmp_path / "out/2019-01-01_2019-01-31/solution.gfc").constant.coefficients
    assert np.abs(read_technical_note(c20)["C20"].values - january[4]).min() < 1e-13
    with xarray.open_dataset(tmp_path / "out/mascons.nc") as dataset:
        assert dataset.time.dt.month.values.tolist() == [1, 3]
        heights = dataset.lwe_thickness.values[0] / 100
    zonal = np.sqrt(3) * np.sin(np.radians(masses.LATITUDES))[:, None]
    assert np.average(heights * zonal, weights=masses.AREAS_M2) == pytest.approx(water_height(january)[1], abs=2e-5)
    warnings = mascons(files[:1], tmp_path / "plain")["warnings"]
    assert "Pass --c20" in warnings[0] and "Pass --degree1" in warnings[1]


def test_unsuitable_inputs_get_their_cause(design, signal, tmp_path):
    good, twin, bad = (tmp_path / name for name in ("good.h5", "twin.h5", "bad.h5"))
    write_month(good, design, signal)
    write_month(twin, design, signal)
    write_month(bad, design, signal, origin={"is_bad": True})
    write_icgem(tmp_path / "short.gfc", Stokes(EARTH[: size(4)], EARTH_GM, EARTH_RADIUS), "short")
    write_icgem(tmp_path / "anomaly.gfc", Stokes(signal, EARTH_GM, EARTH_RADIUS), "anomaly")
    for runs, options, message in [
        ([good, good], {}, "each of them once"),
        ([good, twin], {}, "have the same date"),
        ([bad], {}, "verdict is bad"),
        ([tmp_path], {}, "Name the output folder of a run"),
        ([tmp_path / "short.gfc"], {}, "short.gfc"),
        ([good], {"reference": tmp_path / "short.gfc"}, "ends at degree 4"),
        ([good], {"reference": tmp_path / "anomaly.gfc"}, "only an anomaly"),
    ]:
        with pytest.raises(InputError, match=message):
            mascons(runs, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_command_recovers_a_simulated_run_and_keeps_its_result(main, small_run, small_simulation, tmp_path):
    assert main("mascons", small_run, "--out", tmp_path).returncode == 0
    truth = read_field(small_simulation.parent / "truth.gfc")
    errors = [(read_field(folder / "solution.gfc") - truth).constant.coefficients for folder in (tmp_path, small_run)]
    of_mascons, of_run = np.linalg.norm(water_height(np.array(errors)), axis=1)
    assert of_mascons < 1.05 * of_run
    assert not any("Technical Note" in text for text in json.loads((tmp_path / "mascons.json").read_text())["warnings"])
    assert "--overwrite" in main("mascons", small_run, "--out", tmp_path).stderr
    assert "holds a run" in main("mascons", small_run, "--out", small_run).stderr
