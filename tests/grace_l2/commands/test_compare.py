import csv
import datetime
import json
import shutil

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, cosine, layout, size
from grace_l2 import InputError, compare, read_field, read_normals
from grace_l2.config.studies import Comparison
from grace_l2.evaluation.climatology import Climatology, annual_cycle
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.filters import Decorrelation, gaussian_weights
from grace_l2.evaluation.level2_file import read_series
from grace_l2.evaluation.water_height import cap_mean, order_amplitudes, water_height
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.formats.gravity.gia import read_gia
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.stations import read_stations
from grace_l2.formats.gravity.technical_notes import read_technical_note
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.stored import NormalsHeader, write_normals
from neq import NormalEquations, TiledMatrix
from orbit.time import DAY, YEAR, gps_seconds

TN11, TN13, TN14 = "TN-11_C20_SLR.txt", "TN-13_GEOC_CSR_RL0602.txt", "TN-14_C30_C20_SLR_GSFC.txt"
JPL = "jpl/GSM-2_2019001-2019031_GRFO_JPLEM_BB01_0603.txt"
STATIONS = "station,latitude_deg,longitude_deg,time,water_height_m\n"


@pytest.fixture
def level2(shared):
    return shared / "data/level2"


def write_field(path, change=0.0, tide_system="zero_tide", radius=EARTH_RADIUS):
    """The same Earth to degree 4, whatever its constants."""
    coefficients = np.zeros(size(4)) + change
    coefficients[[0, 4, 6]] += 1, -4.841695e-4, 2.4e-6
    field = Stokes(coefficients, EARTH_GM, EARTH_RADIUS, "zero_tide")
    write_icgem(path, field.rescaled(EARTH_GM, radius).in_tide_system(tide_system), path.stem)
    return path


@pytest.fixture
def year(tmp_path):
    """Twelve months of random changes, and those."""
    changes = 1e-10 * np.random.default_rng(0).normal(size=(12, size(4))) * (layout(4)[0] >= 2)
    return [write_field(tmp_path / f"year/X_2008-{i + 1:02d}.gfc", one) for i, one in enumerate(changes)], changes


def compared(fields, **options):
    return ComparedFields(read_series(fields, options.get("max_degree")), Comparison(**options))


def test_csr_and_itsg_show_the_amazon_greenland_and_less_noise_in_itsg(main, level2, tmp_path, measured):
    files = sorted([*level2.glob("csr/*"), *level2.glob("itsg/*")])
    result = main("compare", *files, "--out", tmp_path, "--no-grids")
    assert (result.returncode, result.stderr) == (0, "")
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert sorted(row["file"] for row in rows) == [file.name for file in files]
    noise = {name: np.mean([float(r["ocean_wrms_m"]) for r in rows if name in r["file"]]) for name in ("UTCSR", "ITSG")}
    measured("mean ocean noise", noise)
    assert 0.01 < noise["ITSG"] < 0.9 * noise["UTCSR"] < 0.04

    fits = json.loads((tmp_path / "comparison.json").read_text())["regions"]
    measured("regions", fits)
    assert [fit["region"] for fit in fits] == ["Amazon"] * 2 + ["Greenland"] * 2
    for fit in fits[:2]:  # the Amazon's water peaks in April or May, at some 20 cm
        assert 0.15 < fit["annual_amplitude_m"] < 0.3 and 91 <= fit["annual_peak_day"] <= 151
    for fit in fits[2:]:  # Greenland loses 250 Gt a year, and the cap holds part of the Canadian Arctic too
        assert -3.3e14 < 1000 * fit["area_m2"] * fit["trend_m_per_year"] < -2.6e14
        assert fit["trend_kg_per_year"] is None  # without --c20 and --degree1


def test_low_degrees_come_from_the_month_s_lines_of_the_technical_notes(level2):
    """The numbers are those of January 2019 in the files. July 2008 has no C30 there."""
    notes = level2 / "technical_notes"
    old = level2 / "itsg/ITSG-Grace2018_n96_2008-07.gfc"
    summary = compare([level2 / JPL, old], c20=notes / TN14, c30=notes / TN14, degree1=notes / TN13, max_degree=4)
    new, kept = summary["files"]
    zonals = next(line for line in (notes / TN14).read_text().splitlines() if line.startswith("58484.0")).split()
    centre = [line.split() for line in (notes / TN13).read_text().splitlines() if "20190101.0000 201902" in line]
    assert (new["c20"], new["c30"]) == (float(zonals[2]), float(zonals[5]))
    assert (new["c10"], new["c11"], new["s11"]) == tuple(map(float, (centre[0][3], *centre[1][3:5])))
    assert kept["c30"] == read_field(old).constant.coefficients[cosine(3, 0)]
    assert "1 field(s) keep their own" in summary["warnings"][0]
    other = compare(level2 / JPL, c20=notes / TN11, max_degree=4)["files"][0]
    assert 0 < abs(other["c20"] - new["c20"]) < 2e-10


def test_gia_comes_off_in_proportion_to_time_and_gad_goes_on_unfiltered(shared, level2):
    gia, gad = shared / "data/earth/GIA.Caron_et_al_2018.txt", next(level2.glob("jpl/GAD*"))
    common = {"reference": level2 / JPL, "epoch": datetime.date(2009, 1, 16), "max_degree": 40}
    (removed,) = compared(level2 / JPL, gia=gia, **common).series
    assert removed.anomalies[0, cosine(2, 0)] == pytest.approx(-10 * 2.0681026365307448e-11, rel=1e-4, abs=0)
    assert cap_mean(water_height(removed.filtered[0]), 60, -85, 300) < -0.3  # Hudson Bay rises
    (restored,) = compared(level2 / JPL, gad=[level2 / "jpl"], **common).series
    np.testing.assert_array_equal(restored.filtered[0], read_field(gad, 40).constant.coefficients)
    assert not restored.residuals.any()


def test_fields_are_compared_in_one_tide_system_and_one_radius(tmp_path):
    other = write_field(tmp_path / "other.gfc", tide_system="tide_free", radius=6378137.0)
    (row,) = compare(other, reference=write_field(tmp_path / "one.gfc"))["files"]
    assert row["geoid_rms_m"] < 1e-7


def test_the_climatology_recovers_its_eight_terms_and_heeds_the_sigmas():
    time = gps_seconds(datetime.date(2008, 1, 15)) + 30.4 * DAY * np.arange(36)
    years = (time - gps_seconds(datetime.date(2008, 4, 10))) / YEAR
    values = (
        1 + 2 * years + 3 * np.cos(2 * np.pi * years) + np.sin(4 * np.pi * years) + np.cos(time / DAY / 161 * 2 * np.pi)
    )
    spoiled, sigmas = values + 50 * (np.arange(36) == 5), 1 + 1e6 * (np.arange(36) == 5)
    eight = Climatology.fit(time, spoiled[:, None], 8, sigmas[:, None])
    np.testing.assert_allclose(eight.at(time)[:, 0], values, atol=1e-9)
    np.testing.assert_allclose(np.ravel([eight.terms[1], *annual_cycle(eight.terms)]), [2, 3, 100.5], atol=1e-6)
    assert np.std(Climatology.fit(time, values[:, None], 6).at(time)[:, 0] - values) > 0.5
    assert Climatology.is_determined(time[:12], 6) and not Climatology.is_determined(time[:9], 6)
    assert not Climatology.is_determined(time[0] + DAY * np.arange(30), 6)


def test_empirical_errors_of_pure_noise_are_its_size(year):
    (series,) = compared(year[0]).series
    assert np.sqrt(np.mean(series.empirical_errors[4:] ** 2)) == pytest.approx(1e-10, rel=0.12, abs=0)
    assert order_amplitudes(np.arange(9.0)).tolist() == pytest.approx(np.sqrt([1 + 16, 4 + 9 + 25 + 49, 36 + 64]))


def test_the_ddk_filter_is_the_regularised_solution_of_each_order(small_run):
    normal = read_normals(small_run / "normals.h5").matrix.dense()
    n, m, is_sine = (array[4:] for array in layout(12))
    blocks = normal * (m == m[:, None]) * (is_sine == is_sine[:, None])
    ddk = Decorrelation.of(TiledMatrix.from_dense(normal, 50), np.arange(4, size(12)), 12, 1500, None)
    matrix = ddk(np.eye(size(12))).T
    np.testing.assert_allclose(
        matrix[4:, 4:], np.linalg.solve(blocks + ddk.weight * np.diag(n**4.0), blocks), atol=1e-9
    )
    assert np.trace(matrix[4:, 4:]) == pytest.approx(gaussian_weights(12, 1500)[n].sum())


def test_sinex_normal_equations_serve_as_a_filter(shared, level2):
    options = {"ddk": shared / "data/sinex/normals_swarm1_2013-11.snx", "reference": level2 / JPL}
    weak, strong = (compare(next(level2.glob("csr/*")), ddk_weight=a, **options) for a in (1e12, 1e19))
    assert (weak["max_degree"], "cut at degree 20" in weak["warnings"][0]) == (20, True)
    assert strong["files"][0]["water_height_rms_m"] < 0.5 * weak["files"][0]["water_height_rms_m"]


def test_a_filter_that_trusts_the_noisy_coefficients_gives_a_warning(tmp_path):
    trusted = np.arange(4, size(4)) >= 16
    normals = NormalEquations(coefficient_names(2, 4), TiledMatrix.from_dense(np.diag(1 + 1e9 * trusted)), np.zeros(21))
    write_normals(tmp_path / "n.h5", {"all": normals}, NormalsHeader(Stokes(np.zeros(25), 1.0, 1.0), (), {}))
    noisy = write_field(tmp_path / "noisy.gfc", np.append(np.zeros(4), 1e-10 * trusted))
    summary = compare(
        noisy, reference=write_field(tmp_path / "true.gfc"), ddk=tmp_path / "n.h5", gaussian_radius_km=2500
    )
    assert "does not describe these errors" in summary["warnings"][0]


def test_stations_score_by_the_paper_s_formula_and_names_stay_text(year, tmp_path):
    """Twice the signal, with a trend: the correlation is 1, and 1 − (1/2)² of the variance is explained."""
    import xarray

    files, changes = year
    heights = 2 * cap_mean(water_height(changes), -30, 200, 0)
    days = [datetime.date(2008, 1, 1) + datetime.timedelta(i) for i in range(366)]
    rows = [f"=<script>,-30,200,{day}T12:00Z,{heights[day.month - 1] + 5 + 0.01 * i}\n" for i, day in enumerate(days)]
    rows += [f"sparse,0,0,{day},{i}\n" for i, day in enumerate(days) if day.day < 9] + ["sparse,0,0,2008-01-20,\n"]
    (tmp_path / "s.csv").write_text(STATIONS + "".join(rows))
    summary = compare({"=<script>": files}, tmp_path / "out", stations=tmp_path / "s.csv", gaussian_radius_km=0)
    good, sparse = summary["stations"]
    assert (good["months"], good["correlation"], good["explained_variance"]) == pytest.approx((12, 1, 0.75))
    assert (sparse["months"], sparse["correlation"], "sparse" in summary["warnings"][0]) == (0, None, True)
    assert "<script>" not in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/stations.csv").read_text().splitlines()[1].startswith("'=<script>,'=<script>,12,")
    with xarray.open_dataset(tmp_path / "out/grids/1_script.nc") as grids:
        expected = cap_mean(water_height(changes - changes.mean(axis=0)), 10.5, 20.5, 0)
        np.testing.assert_allclose(grids.water_height.sel(lat=10.5, lon=20.5), expected, atol=1e-9)
        assert grids.trend.dims == ("lat", "lon")


def test_files_are_sorted_into_series_by_centre_then_name_then_folder(level2, small_run, tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        shutil.copy(small_run / "solution.gfc", tmp_path / name)
    july = level2 / "itsg/ITSG-Grace2018_n96_2008-07.gfc"
    others = [july, shutil.copy(july, tmp_path / "ITSG-Grace2016_n96_2008-07.gfc"), level2 / "jpl", tmp_path]
    sizes = {name: len(members) for name, members in read_series(others, 2).items()}
    assert sizes == {"ITSG-Grace2018_n96": 1, "ITSG-Grace2016_n96": 1, "JPLEM BB01 RL06": 2, "a": 1, "b": 1}


def test_a_lone_field_gets_no_noise_figure_and_a_later_comparison_does_not_replace_it(year, tmp_path):
    out = tmp_path / "out"
    assert compare(year[0][0], out)["files"][0]["ocean_wrms_m"] is None
    with pytest.raises(InputError, match="already holds the results of a comparison"):
        compare(year[0][0], out)


@pytest.mark.parametrize(
    ("name", "first", "count"),
    [
        ("GSM-2_2008183-2008213_GRAC_COSTG_BF01_0100.gfc", "2008-07-01", 31),
        ("AIUB_2008_02.gfc", "2008-02-01", 29),
        ("daily_2019-03-04.gfc", "2019-03-04", 1),
        ("GRGS_20080701-20080710.gfc", "2008-07-01", 10),
        ("EGM2008.gfc", None, 0),
        ("mean_2003001-2013365.gfc", None, 0),
    ],
)
def test_the_days_of_an_icgem_file_follow_from_its_name(tmp_path, name, first, count):
    days = read_field_days(write_field(tmp_path / name))
    assert (str(days[0]) if days else None, len(days)) == (first, count)


def test_the_days_of_an_shm_file_leave_out_the_unused_ones(level2):
    days = read_field_days(level2 / "csr/GSM-2_2019026-2019066_GRFO_UTCSR_BB01_0602.gz")
    assert (str(days[0]), str(days[-1]), len(days)) == ("2019-01-26", "2019-03-07", 41 - 13)


def test_what_cannot_be_compared_is_refused(level2, tmp_path):
    gad, notes, future = next(level2.glob("jpl/GAD*")), level2 / "technical_notes", tmp_path / "X_2040-01.gfc"
    for fields, options, message in [
        ([level2 / JPL, gad], {}, "only an anomaly"),
        ([gad, gad], {}, "given twice"),
        ([], {}, "no field"),
        (notes, {}, "has no solution.gfc"),
        (write_field(future), {"c20": notes / TN14}, "has no C20 for 2040-01-01"),
        (future, {"c30": notes / TN11}, "has no C30"),
        (future, {"gad": gad}, "--gad has no file for 2040"),
        (future, {"gad": [level2 / JPL]}, "not a month's mean"),
        (future, {"gia": level2 / JPL}, "no rows of degree"),
        (future, {"gia": future}, "yearly rates"),
        (future, {"ddk": future}, "holds no normal equations"),
        (future, {"radius": 3}, "no option radius"),
        (future, {"gaussian_radius_km": np.nan}, "not valid"),
        (future, {"regions": {"x": (95, 0, 1)}}, "not valid"),
    ]:
        with pytest.raises(InputError, match=message):
            compare(fields, max_degree=3, **options)


@pytest.mark.parametrize("name", [TN11, TN13, TN14, "../../earth/GIA.Caron_et_al_2018.txt"])
def test_a_damaged_note_or_gia_model_is_refused(level2, tmp_path, name):
    text = (level2 / "technical_notes" / name).read_text().rstrip()
    *above, last = text.split("\n")
    words = last.split()
    words[3] = "NaN"
    for damaged in ("", text[:200], text[:-3], text[:-30], "\n".join([*above, " ".join(words), ""])):
        (tmp_path / "damaged").write_text(damaged)
        with pytest.raises(InputError, match="damaged"):
            (read_gia if "GIA" in name else read_technical_note)(tmp_path / "damaged")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,time\n", "needs the columns"),
        (STATIONS, "no row"),
        (STATIONS + "a,0,0,01/02/2008,1\n", "line 2: .*01/02/2008"),
        (STATIONS + "a,0,0,2008-01-01,1,5\n", "6 cells for 5"),
        (STATIONS + "#1,0,0,2008-01-01,-9999\n", "-9999 is impossible"),
        (STATIONS + "a,nan,0,2008-01-01,1\n", "not valid"),
        (STATIONS + "a,0,0,2008-01-01,1\na,1,0,2008-01-02,1\n", "line 3: a was somewhere else"),
    ],
)
def test_a_damaged_station_file_is_refused(tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_stations(tmp_path / "s.csv")


def test_the_report_shows_the_notes_and_calls_a_series_a_series(tmp_path):
    fields = [write_field(tmp_path / f"X_2008-0{i}.gfc", i * 1e-10) for i in (1, 2)]
    (note,) = compare(fields, out=tmp_path / "out")["notes"]
    html = (tmp_path / "out/report.html").read_text()
    assert "degree 1 of their own" in note and note in html and "<th>Series" in html
