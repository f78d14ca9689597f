import csv
import datetime
import json

import numpy as np
import pytest
import xarray

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.legendre import solid_harmonics
from force_models.stokes import Stokes, layout, size
from grace_l2 import InputError, compare
from grace_l2.config.studies import Comparison
from grace_l2.evaluation.level2_file import expand
from grace_l2.evaluation.region_errors import covariance_files
from grace_l2.evaluation.region_masses import RegionMasses
from grace_l2.evaluation.regions import regions_of
from grace_l2.evaluation.water_height import directions, on_grid, water_height
from grace_l2.formats.covariance import write_field_covariance
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.sinex_writer import Estimate, write_sinex
from grace_l2.formats.normals.stored import NormalsHeader, write_normals
from grace_l2.solution.cells import Pixels
from neq import NormalEquations, TiledMatrix, solve
from neq.normals import Rows

DEGREE = 8
NAMES = coefficient_names(2, DEGREE)
EARTH = np.zeros(size(DEGREE))
EARTH[[0, 4]] = 1, -4.841695e-4


def box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def geojson(path, **polygons):
    features = [
        {"type": "Feature", "properties": {"NAME": name}, "geometry": {"type": "MultiPolygon", "coordinates": parts}}
        for name, parts in polygons.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def regions(*files, degree=30, **options):
    return {one.name: one for one in regions_of(Comparison(**{"regions": {}, **options}, region_files=files), degree)}


def differ(one, other):
    return np.linalg.norm(one.kernel - other.kernel) / np.linalg.norm(other.kernel)


def test_a_polygon_round_a_cap_has_the_kernel_of_pellinens_factors(tmp_path, measured):
    radius, latitude, azimuth = 1e6 / EARTH_RADIUS, np.radians(-40), np.linspace(0, 2 * np.pi, 4001)
    north = np.arcsin(np.sin(latitude) * np.cos(radius) + np.cos(latitude) * np.sin(radius) * np.cos(azimuth))
    ring = np.degrees([np.arcsin(np.sin(azimuth) * np.sin(radius) / np.cos(north)), north]).T + np.array([178, 0])
    path = geojson(tmp_path / "a.json", round=[[ring.tolist()]], polar=[[box(-180, 180, -90, -70)]])
    caps = {"cap": (-40, 178, 1000), "pole": (-90, 0, np.radians(20) * EARTH_RADIUS / 1e3)}
    found = regions(path, degree=96, regions=caps)
    measured("polygons against caps", (differ(found["round"], found["cap"]), differ(found["polar"], found["pole"])))
    assert differ(found["round"], found["cap"]) < 3e-6
    assert differ(found["polar"], found["pole"]) < 1e-6
    assert found["round"].area == pytest.approx(found["cap"].area, rel=1e-6)


@pytest.mark.parametrize(
    ("engine", "longitudes"), [("scipy", np.arange(1, 360, 2)), ("h5netcdf", np.arange(-179, 180, 2))]
)
def test_a_mask_equals_its_polygons_with_a_hole_and_across_the_antimeridian(tmp_path, engine, longitudes):
    latitudes = np.arange(89, -90, -2)
    east, north = np.meshgrid(longitudes % 360, latitudes, indexing="ij")
    inside = (abs(east - 180) < 20) & (abs(north - 30) < 20) & ~((abs(east - 168) < 4) & (abs(north - 30) < 6))
    grid = xarray.DataArray(np.where(inside, 1, np.nan), {"lon": longitudes * 1.0, "lat": latitudes * 1.0}, name="z")
    grid.to_netcdf(tmp_path / "cells.nc", engine=engine)
    parts = [[box(160, 180, 10, 50), box(164, 172, 24, 36)], [box(-180, -160, 10, 50)[::-1]]]
    found = regions(tmp_path / "cells.nc", geojson(tmp_path / "a.json", lines=parts))
    assert differ(found["cells"], found["lines"]) < 1e-6
    pixels = Pixels(2)
    assert np.array_equal(found["cells"].shares(pixels), found["lines"].shares(pixels))
    covered = pixels.areas @ found["lines"].shares(pixels).sum(axis=1) * 4 * np.pi * EARTH_RADIUS**2
    assert covered == pytest.approx(found["lines"].area, rel=1e-6)
    field = np.random.default_rng(0).normal(size=size(30))
    y, x = np.arange(10.05, 50, 0.1), np.arange(160.05, 200, 0.1)
    weights = np.cos(np.radians(y))[:, None] * ~np.outer(abs(y - 30) < 6, abs(x - 168) < 4)
    mean = np.average(on_grid(water_height(field), y, x), weights=weights)
    assert found["cells"].kernel @ field == pytest.approx(mean, rel=1e-3)


def test_flags_name_the_regions_of_a_mask(tmp_path):
    grid = xarray.DataArray([[1, 2], [0, 2]], {"lat": [5.0, 15.0], "lon": [5.0, 15.0]}, name="basin")
    grid.to_netcdf(tmp_path / "codes.nc", engine="scipy")
    with pytest.raises(InputError, match="outside 0 to 1"):
        regions(tmp_path / "codes.nc")
    grid.assign_attrs(flag_values=[1, 2], flag_meanings="west east").to_netcdf(tmp_path / "codes.nc", engine="scipy")
    found = regions(tmp_path / "codes.nc", geojson(tmp_path / "a.json", tall=[[box(10, 20, 0, 20)]]))
    assert list(found) == ["west", "east", "tall"]
    assert differ(found["east"], found["tall"]) < 1e-6


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([[box(170, -170, 0, 10)]], "either way round"),
        ([[[[170, 0], [180, 0], [-180, 0], [-170, 0], [-170, 9], [-180, 9], [180, 9], [170, 9]]]], "either way round"),
        ([[box(0, 10, 0, 10)], [box(5, 15, 0, 10)]], "overlap"),
        ([[[[0, 0], [10, 10], [10, 0], [0, 12]]]], "cross themselves"),
        ([[box(4e5, 5e5, 0, 1e5)]], "no longitude and latitude"),
        ([[[[0, 0], [1, 0], [2, 0]]]], "no area"),
        ([[[1, 2, 3]]], "not laid out as GeoJSON"),
        ([], "no area"),
    ],
)
def test_doubtful_outlines_are_refused(tmp_path, parts, message):
    with pytest.raises(InputError, match=message):
        regions(geojson(tmp_path / "a.json", basin=parts))


@pytest.fixture(scope="module")
def design():
    """Differences of the potential along meridians, which leave stripes, over their noise."""
    random = np.random.default_rng(0)
    latitudes, longitudes = random.uniform(-88, 88, 1500), random.uniform(0, 360, 1500)
    ahead, behind = (solid_harmonics(directions(latitudes + step, longitudes), DEGREE) for step in (1, -1))
    return 1e10 * (ahead - behind)[:, 4:]


def write_draw(folder, design, number, kind="normals.h5", radius=EARTH_RADIUS):
    """A month whose solution is the same Earth plus noise, with one form of its covariance. Returns that matrix."""
    days = month_of(datetime.date(2004 + number // 12, number % 12 + 1, 1))
    reference = Stokes(EARTH, EARTH_GM, EARTH_RADIUS, "zero_tide").rescaled(EARTH_GM, radius)
    normals, factors = NormalEquations.zeros(NAMES), (EARTH_RADIUS / radius) ** layout(DEGREE)[0][4:]
    normals.add_rows(Rows(design / factors, 2 * np.random.default_rng(number).normal(size=len(design)), len(design)))
    solution = solve(normals)
    field = Stokes(reference.coefficients + np.pad(solution.values, (4, 0)), EARTH_GM, radius, "zero_tide")
    sigmas, covariance = np.pad(solution.sigmas, (4, 0)), solution.sigma0**2 * np.linalg.inv(normals.matrix.dense())
    (own := folder / f"{days[0]:%Y-%m}").mkdir(parents=True)
    origin = "days used: " + " ".join(map(str, days))
    write_icgem(own / "solution.gfc", field, "ours", sigmas, [origin])
    header = NormalsHeader(reference, days, {"config": {"solution": {"max_degree": DEGREE}}})
    if kind == "normals.h5":
        write_normals(own / kind, {"observations": normals}, header)
    elif kind == "covariance.h5":
        write_field_covariance(own / kind, NAMES, TiledMatrix.from_dense(covariance), field, origin + "\nmore")
    else:
        write_sinex(own / kind, normals, header, Estimate(field, sigmas, False), "ABC", [])
    return covariance / np.outer(factors, factors)


def basin_columns(out, *names):
    rows = list(csv.DictReader((out / "regions.csv").read_text().splitlines()))
    return [np.array([float(row[name] or "nan") for row in rows]) for name in names]


@pytest.fixture
def basin(tmp_path):
    return geojson(tmp_path / "basin.geojson", Basin=[[box(-75, -50, -30, 20)]])


@pytest.fixture
def without_report(monkeypatch):
    from grace_l2.report import comparison_report

    monkeypatch.setattr(comparison_report, "comparison_page", lambda *_: comparison_report.Page("", "", [], []))


@pytest.mark.usefixtures("without_report")
def test_scatter_of_100_draws_matches_the_error_bar(design, basin, tmp_path, measured):
    months = tmp_path / "months"
    for number in range(100):
        write_draw(months, design, number)
    summary = compare(
        months, tmp_path / "out", region_files=basin, covariance=months, grids=False, gaussian_radius_km=1500
    )
    heights, sigmas = basin_columns(tmp_path / "out", "water_height_m", "water_height_sigma_m")
    measured("scatter over error bar", heights.std(ddof=1) / sigmas.mean())
    assert heights.std(ddof=1) == pytest.approx(sigmas.mean(), rel=0.15)
    assert summary["warnings"] == []
    (fit,) = summary["regions"]
    trend_noise = np.sqrt(fit["trend_sigma_m_per_year"] ** 2 - fit["trend_leakage_sigma_m_per_year"] ** 2)
    amplitude_noise = np.sqrt(fit["annual_amplitude_sigma_m"] ** 2 - fit["annual_amplitude_leakage_sigma_m"] ** 2)
    assert trend_noise == pytest.approx(sigmas.mean() * (12 / 100) ** 0.5 / (100 / 12), rel=0.15)
    assert amplitude_noise == pytest.approx(sigmas.mean() * (2 / 100) ** 0.5, rel=0.15)


@pytest.mark.usefixtures("without_report")
@pytest.mark.parametrize("is_ddk", [False, True])
def test_each_kind_of_file_gives_the_dense_propagation(design, basin, shared, tmp_path, is_ddk):
    from grace_l2.evaluation.comparison import ComparedFields
    from grace_l2.evaluation.level2_file import read_series

    months, kinds = tmp_path / "months", ["normals.h5", "covariance.h5", "normals.snx"] * 2
    matrices = [write_draw(months, design, i, kind, EARTH_RADIUS + 3000 * (i > 2)) for i, kind in enumerate(kinds)]
    options = {"region_files": [basin], "regions": {}, "gaussian_radius_km": 1500, "max_degree": 7, "grids": False}
    options |= {"ddk": months / "2004-01/normals.h5"} if is_ddk else {}
    options |= {"c20": shared / "data/level2/technical_notes/TN-14_C30_C20_SLR_GSFC.txt"}
    compare(months, tmp_path / "out", covariance=months, **options)
    compared = ComparedFields(read_series(months, 7), Comparison(**options))
    responses = (compared.filter(np.eye(size(7))) @ RegionMasses(compared).kernels[0])[4:]
    expected = []
    for matrix, stated in zip(matrices, compared.series[0].sigmas, strict=True):
        matrix[0], matrix[:, 0] = 0, 0
        matrix[0, 0] = stated[4] ** 2
        expected.append(np.sqrt(responses @ matrix[: len(responses), : len(responses)] @ responses))
    assert basin_columns(tmp_path / "out", "water_height_sigma_m")[0] == pytest.approx(expected, rel=1e-8)


def test_a_covariance_goes_only_to_its_own_field(main, design, basin, tmp_path):
    for number in range(2):
        write_draw(tmp_path / "ours", design, number)
        write_draw(tmp_path / "theirs", 2 * design, number)
        write_draw(tmp_path / "third", 3 * design, number)
    ours, theirs, out = tmp_path / "ours", tmp_path / "theirs", tmp_path / "out"
    result = main("compare", ours, theirs, "--region-file", basin, "--covariance", theirs, "--no-grids", "--out", out)
    assert result.returncode == 0
    assert np.isnan(basin_columns(out, "mass_sigma_kg")[0]).tolist() == [True, True, False, False]
    assert "Error bars are one standard deviation" in (out / "report.html").read_text()
    assert "other formal errors than their fields" in compare(ours, covariance=theirs)["warnings"][-1]
    for fields, options, message in [
        ([ours, theirs], {"covariance": tmp_path / "third"}, "not clear whose"),
        (ours / "2004-01", {"covariance": ours / "2004-02"}, "none of the fields is"),
        (ours, {"covariance": [ours, theirs]}, "Give only one"),
        (ours, {"covariance": basin}, "holds no covariance"),
        (ours, {"region_key": "NAME"}, "would do nothing"),
        (ours, {"region_files": basin, "region_key": "RIVER"}, "one of NAME"),
        (ours, {"region_files": [basin, basin]}, "name is taken"),
    ]:
        with pytest.raises(InputError, match=message):
            compare(fields, **options)


def test_the_iterations_of_a_run_hold_neither_its_field_nor_its_covariance(tmp_path):
    (rough := tmp_path / "iterations/1").mkdir(parents=True)
    for folder in (tmp_path, rough):
        (folder / "normals.h5").touch()
        (folder / "solution.gfc").touch()
    assert expand(tmp_path) == [tmp_path / "solution.gfc"]
    assert covariance_files([tmp_path]) == [tmp_path / "normals.h5"]
    assert covariance_files([rough]) == [rough / "normals.h5"]
