import gzip
import json
import pickle
import tarfile

import numpy as np
import pytest
from conftest import PLAIN, SMALL
from gridded import MIDNIGHT, dataset, patterns, regular, save, weather

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.loading import stokes_per_metre
from force_models.stokes import layout
from force_models.tide_catalogue import AOD1B_WAVES
from grace_l2 import InputError, load_config, run, simulate
from grace_l2.background.mass_archive import MassArchive
from grace_l2.background.tides import holds_atmospheric_tides
from grace_l2.config.grids.dealias import DealiasConfig, MeanRemoval
from grace_l2.evaluation.water_height import degree_amplitudes, on_grid
from grace_l2.formats.gravity.aod1b import read_aod1b
from grace_l2.formats.tides.models import read_tides
from grace_l2.grids.analysis import Analysis, Layer
from grace_l2.grids.dealiasing import Regular, mean_period
from grace_l2.grids.masks import Land
from grace_l2.grids.sources import Remarks, open_sources
from grace_l2.grids.tidal_fit import TidalFit, multipliers
from orbit.tidal_arguments import doodson_arguments
from orbit.time import DAY

AXES, HOURS = regular(5), np.arange(0, 73, 3)
LAND = Land.of_shorelines().on(AXES)
HEIGHT = 2000.0 * LAND * np.cos(np.radians(AXES.latitudes))[:, None]
AIR, SEA = 1000 * weather(AXES, HOURS, 6), 300 * weather(AXES, HOURS, 6, seed=1)
GRIDS = "max_degree = 12\natmosphere.files = 'air'\nocean.files = 'sea.nc'\n"
MEAN = "mean = {start = 2008-07-01, end = 2008-07-04}\n"
BOTH = GRIDS + MEAN


def product(out, kind):
    parts = [part.sets.rescaled(EARTH_GM, EARTH_RADIUS) for part in MassArchive(out / "aod1b", kind).each_file()]
    return np.vstack([part.coefficients for part in parts])


def per_pascal(top):
    return stokes_per_metre(top, 1) / 9.80665 * np.where(layout(top)[0] == 1, 1.026014, 1)


@pytest.fixture
def dealias(main, tmp_path):
    """Runs a config in a folder that has an atmosphere as ERA5 names it, and an ocean."""
    save(tmp_path / "air/sp.nc", dataset(AXES, HOURS, sp=(1e5 - 11 * HEIGHT + AIR, "Pa")))
    save(tmp_path / "air/z.nc", dataset(AXES, [0], z=(9.80665 * HEIGHT[None], "m**2 s**-2")))
    drift = 50.0 * HOURS[:, None, None]
    save(tmp_path / "sea.nc", dataset(AXES, HOURS, pbo=(np.where(LAND, np.nan, 4e7 + SEA + drift) / 1e4, "dbar")))

    def call(text, *options, out="out", status=0):
        (tmp_path / "aod.toml").write_text(text)
        done = main("dealias", tmp_path / "aod.toml", "--out", tmp_path / out, *options)
        assert done.returncode == status, done.stderr
        return done

    return call


def test_the_identities_of_the_document_hold(dealias, tmp_path, measured):
    dealias(BOTH)
    dealias(BOTH + "atmosphere.inverse_barometer = false", out="local")
    atm, ocn, glo = (product(tmp_path / "out", kind) for kind in ("atm", "ocn", "glo"))
    local, size = product(tmp_path / "local", "atm"), np.abs(glo).max()
    errors = [np.abs(one).max() / size for one in (glo - atm - ocn, ocn[:, 0], atm[:, 0] - local[:, 0], glo.mean(0))]
    measured("glo - atm - ocn, C00 of ocn, change of C00, mean", errors)
    assert max(errors) < 1e-8
    assert np.abs(atm - local).max() > 0.3 * size


def test_the_product_is_that_of_the_equations_applied_to_the_grids(dealias, tmp_path):
    dealias(GRIDS + "tides.remove = false\nmean = {start = 2008-07-02, end = 2008-07-02}")
    analysis = Analysis(AXES, 12, "ellipsoid")
    edges = np.radians(np.clip(AXES.latitudes[:, None] + [-2.5, 2.5], -90, 90))
    area = np.diff(np.sin(edges)) * (1 + 0.0081 * np.sin(analysis.latitude) ** 2) * ~LAND  # over normal gravity
    air, sea = (grids - grids[8:16].mean(axis=0) for grids in (AIR, SEA))
    on_sea, on_land = Layer(analysis, ~LAND), Layer(analysis, LAND, HEIGHT)
    bottom = np.array([on_sea(s + np.average(a - s, weights=area)) for a, s in zip(air, sea, strict=True)])
    oba, glo = (product(tmp_path / "out", kind) for kind in ("oba", "glo"))
    np.testing.assert_allclose(oba, bottom, atol=2e-3 * np.abs(bottom).max())  # these areas are those of cells
    np.testing.assert_allclose(glo - oba, list(map(on_land, air)), atol=1e-4 * np.abs(glo).max())
    release = MassArchive(tmp_path / "out/aod1b").release(MIDNIGHT)
    assert holds_atmospheric_tides(release)


def test_oba_is_zero_on_land(dealias, tmp_path, measured):
    north = np.broadcast_to(AXES.latitudes[:, None] > 0, LAND.shape)
    save(tmp_path / "mask.nc", dataset(AXES, lsm=(north.astype(float), "(0 - 1)")))
    save(tmp_path / "sea.nc", dataset(AXES, HOURS, pbo=(SEA, "Pa")))
    dealias(BOTH.replace("12", "35") + "geometry = 'sphere'\nland_mask = 'mask.nc'\ntides.remove = false")
    taper = np.cos(np.pi * layout(35)[0] / 72) ** 2  # against the ringing of the coast
    oba, glo = (on_grid(taper * product(tmp_path / "out", kind) / per_pascal(35)) for kind in ("oba", "glo"))
    measured("inland over the sea", ratio := oba[:, 115:].std() / oba[:, :90].std())
    assert ratio < 1e-3
    assert glo[:, 115:].std() > 300


def test_tides_in_a_year_of_grids_are_recovered_and_none_is_left(dealias, tmp_path, measured):
    axes, hours, names = regular(30), np.arange(0, 365 * 24, 3), list(AOD1B_WAVES)[:13]
    theta = doodson_arguments(MIDNIGHT + 3600.0 * hours, 0.0) @ np.array(list(map(multipliers, names))).T
    coefficients, grids = patterns(axes, 27, 2)
    standing = np.cos(np.radians(60) * hours)[:, None, None] * grids[26]  # what these epochs see of S4
    tides = np.tensordot(np.hstack([np.cos(theta), np.sin(theta)]), grids[:26], 1) + standing
    save(tmp_path / "year.nc", dataset(axes, hours, sp=(1e5 + 100 * tides, "Pa")))
    mean = "mean = {start = 2008-07-01, end = 2009-06-30}"
    done = dealias("max_degree = 2\ngeometry = 'sphere'\natmosphere.files = 'year.nc'\n" + mean)
    model = read_tides(tmp_path / "out/atmospheric_tides")
    assert model.waves == [AOD1B_WAVES[name][0] for name in names]
    error = np.abs(model.sets.coefficients / per_pascal(2) / 100 - coefficients[:26]).max()
    days = sorted((tmp_path / "out/aod1b").iterdir())[::14]
    left = np.abs([read_aod1b(day).series("glo").sets.coefficients / per_pascal(2) / 100 for day in days]).max()
    measured("error of the model, and left in the product, as shares of a line", (error, left))
    assert max(error, left) < 1e-5
    assert "inputs.atmospheric_tides" in done.stdout


def test_hourly_epochs_give_all_16_lines_beside_the_weather():
    time = MIDNIGHT + 3600.0 * np.arange(365 * 24)
    fit, truth = TidalFit.for_epochs(time), np.random.default_rng(0).normal(size=(32, 1, 1))
    assert fit.resolved == tuple(AOD1B_WAVES)
    slow = 10 * np.sin(2 * np.pi * time / (4.3 * DAY))[:, None, None]
    series = 1e3 + slow + np.tensordot(fit.functions(time), truth, 1)
    found = Regular.estimate(time, np.split(series, 365), fit, np.full(len(time), 1 / len(time)), np.ones(1))
    np.testing.assert_allclose(found.tides, truth, atol=0.01)
    assert found.tide_model(False).waves == [number for number, _ in AOD1B_WAVES.values()]


@pytest.mark.parametrize(
    ("hours", "days", "removed", "modelled"),
    [(3, 30, "S1 M2 S2 S3 S4", "S1 M2 S2 S3"), (6, 30, "S1 M2 S2", "S1"), (3, 5, "S1 S2 S3 S4", "S1 S2 S3")],
)
def test_only_lines_that_the_epochs_tell_apart_are_fitted(hours, days, removed, modelled):
    fit = TidalFit.for_epochs(np.arange(0, days * DAY, hours * 3600))
    assert (" ".join(fit.lines), " ".join(fit.resolved)) == (removed, modelled)


def test_a_climate_model_goes_through_with_its_upper_air(dealias, shared, tmp_path, measured):
    folder = shared / "extra/atmosphere"
    mean = "mean = {start = 2008-07-01, end = 2008-07-02}\n"
    text = f"max_degree = 40\nfirst_day = 2008-07-01\n{mean}[atmosphere]\nfiles = '{folder}/ccm_hybrid_levels.nc'\n"
    text += f"orography = '{folder}/orography_gaussian.nc'\ninverse_barometer = false\n"
    assert "18 model levels" in dealias(text).stdout
    dealias(text + "upper_air = false", out="thin")
    assert (
        "Set first_day"
        in dealias(text.replace("first_day", "#").replace(mean, "mean.remove = false\n"), out="year49").stderr
    )
    whole, thin = (product(tmp_path / out, "atm") for out in ("out", "thin"))
    upper, surface = (degree_amplitudes(one[0] / per_pascal(40))[2:] for one in (whole - thin, thin))
    measured("Pa of upper air and of surface pressure", (np.linalg.norm(upper), np.linalg.norm(surface)))
    assert len(whole) == 9
    # Air with its centre of mass 7 km up gains (n + 2) 7/6371, and changes of temperature add to that.
    assert 0.5 < np.median(upper / surface / (np.arange(4, 43) * 7 / 6371)) < 2


@pytest.mark.parametrize("has_levels", [False, True])
def test_two_models_of_one_atmosphere_agree_on_the_reference_orography(dealias, tmp_path, has_levels):
    def write(name, height):
        kelvin = 288 - 0.0065 * height + 0 * AIR
        pressure = (1e5 + AIR) * (kelvin / 288) ** 5.25576
        data = dataset(AXES, HOURS, sp=(pressure, "Pa"), t2m=(kelvin, "K"), z=(9.80665 * height, "m2 s-2"))
        if has_levels:
            b = np.array([0, 0.5, *np.linspace(0.8, 1, 6)])
            aloft = kelvin[:, None] * ((b[1:] + b[:-1]) / 2)[:, None, None] ** 0.190263
            data = dataset(AXES, HOURS, lnsp=(np.log(pressure), "~"), t=(aloft, "K"), z=(9.80665 * height, "m2 s-2"))
            data = data.assign(hyai=("half", 0 * b), hybi=("half", b))
        save(tmp_path / name, data)

    write("a.nc", HEIGHT)
    write("b.nc", HEIGHT + 400 * LAND * np.sin(np.radians(AXES.longitudes)))
    text = "max_degree = 6\nmean.start = 2008-07-01\nmean.end = 2008-07-04\natmosphere.files = '{}'\n"
    dealias(text.format("a.nc"), out="a")
    dealias(text.format("b.nc"), out="b")
    dealias(text.format("b.nc") + "atmosphere.reference_orography = 'air/z.nc'")
    wanted, unreduced, reduced = (product(tmp_path / out, "atm") for out in ("a", "b", "out"))
    assert np.linalg.norm(reduced - wanted) < (0.02 if has_levels else 1e-4) * np.linalg.norm(unreduced - wanted)


def test_gravity_toolkit_reads_the_files_and_they_are_not_gfzs(dealias, tmp_path):
    from gravity_toolkit import geocenter
    from gravity_toolkit.scripts.aod1b_geocenter import aod1b_geocenter

    save(
        tmp_path / "fine.nc", dataset(regular(0.75), [0, 21], sp=(1e5 + 1e3 * weather(regular(0.75), [0, 21], 3), "Pa"))
    )
    dealias("atmosphere.files = 'fine.nc'\nmean = {start = 2008-07-01, end = 2008-07-01}")
    (file,) = (tmp_path / "out/aod1b").iterdir()
    (folder := tmp_path / "AOD1B/RL06").mkdir(parents=True)
    with tarfile.open(folder / "AOD1B_2008-07_06.tgz", "w:gz", compresslevel=0) as tar:
        tar.add(file, file.name)
    aod1b_geocenter(tmp_path, DREL="RL06", DSET="atm")
    theirs = geocenter()
    theirs.X, theirs.Y, theirs.Z = np.loadtxt(folder / "geocenter/AOD1B_RL06_atm_2008_07.txt", usecols=(1, 2, 3)).T
    theirs.from_cartesian()
    ours = read_aod1b(file).series("atm", 2).sets.coefficients[:, 1:4]
    np.testing.assert_allclose(np.column_stack([theirs.C10, theirs.C11, theirs.S11]), ours, atol=2e-15)
    assert np.abs(ours).max() > 1e-10
    assert (b"GFZ" in gzip.decompress(file.read_bytes()), "_X_9" in file.name) == (False, True)


def test_a_job_resumes_and_ranks_give_the_same_files(dealias, cli, tmp_path):
    def files(out):
        return {file.name: file.read_bytes() for file in (tmp_path / out).glob("a[ot]*/*")}

    dealias(BOTH)
    expected = files("out")
    assert "up to date" in dealias(BOTH).stdout
    (tmp_path / "out/analysed/ocean_2008-07-02.h5").write_bytes(b"cut")
    next((tmp_path / "out/aod1b").glob("*07-03*")).unlink()
    steps = [line for line in dealias(BOTH).stdout.splitlines() if line.startswith("2008")]
    assert steps == ["2008-07-02: ocean analysed", "2008-07-03: written"]
    assert files("out") == expected
    assert cli("dealias", tmp_path / "aod.toml", "--out", tmp_path / "ranks", ranks=2).returncode == 0
    assert files("ranks") == expected

    assert "--overwrite" in dealias(BOTH + "tides.remove = false", status=2).stderr
    assert "analysed" not in dealias(BOTH + "tides.remove = false", "--overwrite").stdout
    assert {name[-12:] for name in files("out")} == {"_X_91.asc.gz"}
    save(tmp_path / "air/z.nc", dataset(AXES, z=(HEIGHT / 2, "m")))
    assert dealias(BOTH, "--overwrite").stdout.count("analysed") == 4
    assert json.loads((tmp_path / "out/dealias.json").read_text())["finished"]


def test_a_rank_that_is_sent_the_sources_analyses_alike(tmp_path):
    save(tmp_path / "a.nc", dataset(AXES, HOURS, lnsp=(np.log(1e5 + AIR), "~")))
    config = DealiasConfig.model_validate({"max_degree": 4, "atmosphere": {"files": [tmp_path / "a.nc"]}})
    own = open_sources(config, Remarks())["atmosphere"]
    sent = pickle.loads(pickle.dumps(own))
    np.testing.assert_array_equal(*(list(source.analysed(range(2))) for source in (own, sent)))


def test_coarser_steps_are_interpolated_and_anomalies_may_keep_their_mean(dealias, tmp_path):
    save(tmp_path / "six.nc", dataset(AXES, HOURS[::2], sp=(AIR[::2], "Pa")))
    text = "max_degree = 4\ngeometry = 'sphere'\nmean.remove = false\ntides.remove = false\n"
    assert not dealias(text + "atmosphere = {files = 'six.nc', inverse_barometer = false}").stderr
    glo, given = product(tmp_path / "out", "glo") / per_pascal(4), Layer(Analysis(AXES, 4, "sphere"))(AIR[2])
    np.testing.assert_allclose(glo[2], given / per_pascal(4), atol=1e-5)
    np.testing.assert_allclose(glo[1::2], (glo[:-1:2] + glo[2::2]) / 2, atol=1e-5)
    assert "whole atmosphere" in dealias(text + "atmosphere.files = 'air'", out="whole").stderr


def sources_of(folder, **settings):
    settings = {name: {"files": [folder / files]} for name, files in settings.items()}
    config, remarks = DealiasConfig.model_validate({"max_degree": 4, **settings}), Remarks()
    return open_sources(config, remarks), remarks


@pytest.mark.parametrize("hectopascals", [[1000.0, 850.0], [1000.0], 1000.0])
def test_the_geopotential_of_a_pressure_level_is_no_orography(dealias, tmp_path, hectopascals):
    aloft = dataset(AXES, HOURS, z=(1000 + AIR, "m**2 s**-2"))
    aloft = aloft.expand_dims("pressure_level", axis=1).isel(pressure_level=np.zeros_like(hectopascals, int))
    levels = ("pressure_level",) * np.ndim(hectopascals), hectopascals, {"units": "hPa"}
    save(tmp_path / "air/aloft.nc", aloft.assign_coords(pressure_level=levels))
    sources, _ = sources_of(tmp_path, atmosphere="air")
    assert sources["atmosphere"].constants == [tmp_path / "air/z.nc"]


def test_a_geopotential_that_nowhere_comes_down_to_the_sea_is_no_orography(dealias, tmp_path):
    save(tmp_path / "air/z.nc", dataset(AXES, HOURS, z=(55000 + AIR, "m+2 s-2")))
    assert "so it is no orography" in dealias(BOTH, status=2).stderr


@pytest.mark.parametrize("cuts", [[slice(None)], [slice(10), slice(10, None)]])
def test_an_orography_that_changes_is_not_reduced_as_if_it_were_the_first(dealias, tmp_path, cuts):
    height = HEIGHT + 50 * LAND * (HOURS >= 30)[:, None, None]
    data = dataset(AXES, HOURS, sp=(1e5 - 11 * height, "Pa"), t2m=(280 + 0 * AIR, "K"), z=(height, "m"))
    for number, cut in enumerate(cuts):
        save(tmp_path / f"joined/{number}.nc", data.isel(valid_time=cut))
    text = "max_degree = 4\natmosphere = {files = 'joined', reference_orography = 'air/z.nc'}"
    assert "differs by up to 50 m" in dealias(text, status=2).stderr


def test_a_few_missing_cells_of_the_ocean_are_not_all_the_land(dealias, tmp_path):
    pressure = np.where(LAND, 0, SEA)
    pressure[:, 0] = np.nan
    save(tmp_path / "sea.nc", dataset(AXES, HOURS, pbo=(pressure, "Pa")))
    sources, _ = sources_of(tmp_path, atmosphere="air", ocean="sea.nc")
    for source in sources.values():
        np.testing.assert_allclose(source.sea.uniform, Layer(Analysis(AXES, 4, "ellipsoid"), ~LAND).uniform)


def test_bottom_pressure_as_a_height_needs_its_density(dealias, tmp_path):
    text = MEAN + "max_degree = 4\ngeometry = 'sphere'\nocean.files = 'sea.nc'\n"
    save(tmp_path / "sea.nc", dataset(AXES, HOURS, pbo=(np.where(LAND, np.nan, SEA), "Pa")))
    dealias(text, out="pascal")
    save(tmp_path / "sea.nc", dataset(AXES, HOURS, OBP=(np.where(LAND, np.nan, SEA / 1029 / 9.80665), "m")))
    assert "Set ocean.density_kg_m3" in dealias(text, status=2).stderr
    dealias(text + "ocean.density_kg_m3 = 1000")
    dealias(text + "ocean.density_kg_m3 = 1029", "--overwrite")
    expected = product(tmp_path / "pascal", "ocn")
    np.testing.assert_allclose(product(tmp_path / "out", "ocn"), expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("days", "stated", "expected"),
    [
        ([(0, 1095)], {}, "2008-07-01 2011-06-30"),
        ([(0, 1300)], {}, "2008-07-01 2011-07-01"),
        ([(0, 2000), (184, 1700)], {}, "2009-01-01 2012-12-31"),
        ([(0, 2000)], {"end": "2012-12-31"}, "2009-01-01 2012-12-31"),
        ([(0, 1000)], {}, None),
        ([(0, 2000)], {"start": "2013-01-01"}, None),
    ],
)
def test_the_default_mean_is_of_three_or_more_whole_years_that_all_sources_cover(days, stated, expected):
    times = [MIDNIGHT + DAY * np.arange(*span, 0.25) for span in days]
    if expected is None:
        with pytest.raises(InputError, match="needs 3 whole years"):
            mean_period(times, MeanRemoval(**stated))
    else:
        period = mean_period(times, MeanRemoval(**stated))
        assert f"{period.start} {period.end}" == expected


def test_no_tide_model_is_written_that_lacks_s2(dealias, tmp_path):
    save(tmp_path / "six.nc", dataset(AXES, HOURS[::2], sp=(1e5 + AIR[::2], "Pa")))
    done = dealias(MEAN + "max_degree = 2\natmosphere.files = 'six.nc'")
    assert "inputs.atmospheric_tides" not in done.stdout
    assert not list((tmp_path / "out").glob("atmospheric_tides/*"))


def test_published_files_in_the_folder_are_never_replaced(dealias, tmp_path):
    (theirs := tmp_path / "out/aod1b/AOD1B_2008-07-01_X_07.asc").parent.mkdir(parents=True)
    theirs.write_text("GFZ")
    assert "Choose another folder" in dealias(BOTH, "--overwrite", status=2).stderr
    assert theirs.read_text() == "GFZ"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max_degree = 4", "there are no grids"),
        (BOTH + "atmosphere.upper_ari = true", "unknown key atmosphere.upper_ari. Did you mean upper_air?"),
        (BOTH + "format_version = 2\nnew = 1", "format_version = 2 is not valid"),
        (BOTH + "variables.land_mask = 'lsm'", "variables.land_mask does nothing"),
        (BOTH + "variables.surface_pressure = 'msl'", "no fitting variable msl, only sp, z"),
        (BOTH + "atmosphere.upper_air = true", "no temperature on model levels"),
        (BOTH + "atmosphere.reference_orography = 'air/z.nc'", "has no temperature, which the reduction"),
        (GRIDS, "a long-term mean needs 3 whole years"),
        (BOTH.replace("2008-07-01", "2007-01-01"), "but the mean is of 2007-01-01"),
        (BOTH.replace("'air'", "'air/sp.nc'"), "has no orography, so the air over high ground"),
        (BOTH + "ocean.density_kg_m3 = 1029", "is no height"),
        (BOTH + "land_mask = 'sea_mask.nc'", "Give 1 on land and 0 on the sea"),
        (BOTH.replace("12", "36"), "too coarse for degree 36"),
        (BOTH.replace("'air'", "'hpa.nc'"), "but surface pressure lies between"),
        (BOTH.replace("'air'", "'gap.nc'"), "gap in time"),
        (BOTH.replace("'air'", "'hole.nc'"), "hole.nc: sp has holes on 2008-07-01 00:00:00"),
    ],
)
def test_bad_input_is_refused(dealias, tmp_path, text, words):
    save(tmp_path / "sea_mask.nc", dataset(AXES, lsm=(1.0 - LAND, "1")))
    save(tmp_path / "hpa.nc", dataset(AXES, HOURS, sp=(1e3 + AIR / 100, "Pa")))
    save(tmp_path / "gap.nc", dataset(AXES, HOURS, sp=(1e5 + AIR, "Pa")).drop_isel(valid_time=9))
    save(tmp_path / "hole.nc", dataset(AXES, HOURS, sp=(np.where(LAND, np.nan, 1e5 + AIR), "Pa")))
    assert words in dealias(text, status=2).stderr


def test_the_product_of_the_true_grids_removes_their_aliasing(dealias, tmp_path, measured):
    save(tmp_path / "true.nc", dataset(AXES, HOURS, sp=(1e5 + AIR, "Pa")))
    dealias(MEAN + "max_degree = 8\ntides.remove = false\natmosphere = {files = 'true.nc', inverse_barometer = false}")
    settings = [*SMALL, *PLAIN, "period.days=1", "solution.max_degree=6", "forces.aod1b.enabled=false"]
    settings += ["simulation.noise.range_rate_m_s=0", "simulation.noise.position_m=0"]
    settings += [f"simulation.series.air={{path='{tmp_path}/true.nc', role='error', max_degree=8, remove_mean=true}}"]
    world = simulate(load_config("standard", settings), tmp_path / "world")
    with_product = ["forces.aod1b.enabled=true", f"inputs.aod1b={tmp_path}/out/aod1b"]
    without, dealiased = (
        run(load_config(world, changes), tmp_path / name)[0]["closed_loop"]["error_rms_m"]
        for name, changes in (("without", []), ("with", with_product))
    )
    measured("m of water without and with the product", (without, dealiased))
    assert dealiased < 1e-5 * without
