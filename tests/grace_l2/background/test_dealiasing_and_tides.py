"""AOD1B's epochs and tide files, and that each atmospheric tide counts once."""

import datetime
import gzip

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.mass_series import MassSeries
from force_models.stokes import Stokes, cosine, size
from force_models.tides import Tides
from grace_l2 import InputError, load_config
from grace_l2.background.mass_archive import MassArchive
from grace_l2.background.models import Background
from grace_l2.background.tides import tide_model
from grace_l2.config.forces import AtmosphericTidesSettings, OceanTidesSettings
from grace_l2.estimation.origins import background_record
from grace_l2.formats.gravity.aod1b import write_aod1b
from grace_l2.formats.tides.iers import write_iers_tides
from grace_l2.formats.tides.models import read_tides, tide_files
from grace_l2.solution.background_record import release_lines
from orbit.tidal_arguments import doodson_multipliers
from orbit.time import gps_seconds

DAY = datetime.date(2008, 7, 3)
MIDNIGHT = gps_seconds(DAY)
HOUR = 3600.0
S1, S2, M2 = "164.556", "273.555", "255.555"


def write_day(folder, hours, release=7):
    """A day of AOD1B with these epochs, which does not say that it is simulated."""
    sets = Stokes(np.full((len(hours), size(2)), 1e-10), EARTH_GM, EARTH_RADIUS)
    path = write_aod1b(folder, {"glo": MassSeries(sets, MIDNIGHT + HOUR * np.array(hours))})
    path.write_text(path.read_text().replace("SIMULATED", "SOMEWHERE"))
    return path.rename(path.with_name(path.name.replace("_07.", f"_{release:02d}.")))


@pytest.mark.parametrize(("absent", "stop"), [(0, 2), (3, 2), (6, 23), (21, 23), (24, 23)])
def test_a_missing_epoch_is_refused_by_its_time(tmp_path, absent, stop):
    for first in (0, 24):
        write_day(tmp_path, [hour for hour in range(first, first + 24, 3) if hour != absent])
    when = f"2008-07-0{3 + absent // 24} {absent % 24:02d}:00"
    with pytest.raises(InputError, match=f"AOD1B_{when[:10]}_X_07.asc has no glo data set for {when}"):
        MassArchive(tmp_path).series(MIDNIGHT, MIDNIGHT + stop * HOUR)


def test_a_missing_epoch_does_not_enter_the_mean_of_a_day(tmp_path):
    write_day(tmp_path, [0, 3, 9, 12, 15, 18, 21])
    with pytest.raises(InputError, match="2008-07-03 06:00"):
        MassArchive(tmp_path).daily_means([DAY], solved_degree=2)


def test_the_next_day_is_needed_only_after_the_last_epoch(tmp_path):
    write_day(tmp_path, range(0, 24, 3))
    archive = MassArchive(tmp_path)
    assert archive.series(MIDNIGHT, MIDNIGHT + 21 * HOUR).time[-1] == MIDNIGHT + 21 * HOUR
    with pytest.raises(InputError, match="no file for 2008-07-04"):
        archive.series(MIDNIGHT, MIDNIGHT + 21 * HOUR + 1)


@pytest.fixture
def background(tmp_path):
    """Makes the background of an AOD1B release and of tide models with the given waves."""

    def of(release, *settings, for_listing=False, **waves_by_model):
        write_day(tmp_path / "aod", range(0, 24, 3), release)
        settings = [*settings, f"inputs.aod1b={tmp_path}/aod"]
        for name, waves in waves_by_model.items():
            sets = Stokes(np.full((2 * len(waves), size(2)), 1e-11), EARTH_GM, EARTH_RADIUS)
            write_iers_tides(tmp_path / f"{name}.txt", Tides.of_waves(sets, doodson_multipliers(waves)), "A model")
            settings.append(f"inputs.{name}={tmp_path}/{name}.txt")
        return Background(load_config("costg", settings), MIDNIGHT, for_listing=for_listing)

    return of


@pytest.mark.parametrize("release", [5, 91])
def test_tides_that_aod1b_holds_are_not_added_again(background, release):
    models = background(release, atmospheric_tides=[S1, S2], ocean_tides=["164.555", M2])
    assert {name: tides.waves for name, tides in models.tides.items()} == {"ocean_tides": [M2]}
    assert (len(models.notes), models.warnings) == (2, [])
    assert "inputs.atmospheric_tides is not used" in models.notes[0]
    assert "atmospheric_tides.txt" not in [path.name for path in models.files(MIDNIGHT, MIDNIGHT + HOUR)]


@pytest.mark.parametrize(("models", "absent"), [({}, "S1 and S2,"), ({"atmospheric_tides": [S2]}, "S1,")])
def test_tides_that_no_model_holds_are_refused(background, models, absent):
    with pytest.raises(InputError, match=f"RL06 does not hold {absent}.*enabled = false"):
        background(6, **models)


def test_tides_may_be_left_out_by_the_switch_or_in_a_listing(background):
    for models in (background(7, "forces.atmospheric_tides.enabled=false"), background(7, for_listing=True)):
        assert "Atmospheric tides are left out" in models.warnings[0]


@pytest.mark.parametrize(("release", "waves", "count"), [(7, [M2], 1), (7, [M2, "164.555"], 0), (5, [M2], 0)])
def test_an_ocean_model_without_s1_is_warned_of_from_rl06_on(background, release, waves, count):
    models = background(release, ocean_tides=waves, atmospheric_tides=[S1, S2])
    assert ["The ocean's S1 tide is in no model" in text for text in models.warnings] == [True] * count


@pytest.mark.parametrize(
    ("settings", "name", "lines"),
    [
        ([], "field.gfc", ["aod1b_release: none"]),
        (["inputs.aod1b=aod"], "AOD1B_2008-07-03_X_06.asc.gz", ["aod1b_release: 06"]),
        (["inputs.aod1b=aod"], "mtmshc_AO_20080703_06.180", []),
    ],
)
def test_a_header_names_the_release_only_where_it_is_known(settings, name, lines):
    assert release_lines(background_record(load_config("costg", settings), {name: "0"}, None)) == lines


def tide_file(wave, release="06"):
    """A wave whose C21 is 1e-11 in the cos set and 3e-11 in the sin set."""
    text = f"SOFTWARE VERSION : atm_ocean_dealise.{release}\nPARTIAL TIDE : {wave}\nMAXIMUM DEGREE : 2\n"
    text += f"CONSTANT GM [M^3/S^2] : {EARTH_GM}\nCONSTANT A [M] : {EARTH_RADIUS}\nEND OF HEADER\n"
    for number, kind, value in ((1, "cos", 1e-11), (2, "sin", 3e-11)):
        text += f"DATA SET 0{number}:      6 COEFFICIENTS OF TYPE {kind}\n"
        for degree, order in zip(*np.tril_indices(3), strict=True):
            text += f"{degree:3d} {order:3d} {value * ((degree, order) == (2, 1)):.8E} {0:.8E}\n"
    return text


@pytest.mark.parametrize(("wave", "phase_deg"), [("S1", 90), ("P1", -90), ("S2", 0), ("L2", 180), ("S3", 0)])
def test_the_tides_of_rl06_go_with_the_phases_of_iers_table_6_6(tmp_path, frames, wave, phase_deg):
    packed = tmp_path / f"AOD1B_ATM_{wave}_06.asc.gz"
    packed.write_bytes(gzip.compress(tide_file(wave).encode()))
    (tmp_path / f"AOD1B_OCN_{wave}_06.asc").write_text(tide_file(wave))
    tides = tide_model(tmp_path, AtmosphericTidesSettings())
    environment = frames.at(MIDNIGHT + HOUR * np.arange(5))
    angle = environment.doodson_arguments @ tides.lines[0] + np.radians(phase_deg)
    c21 = tides.time_functions(environment) @ tides.sets.coefficients[:, cosine(2, 1)]
    np.testing.assert_allclose(c21, 1e-11 * np.cos(angle) + 3e-11 * np.sin(angle), rtol=0, atol=1e-20)
    assert tide_files(tmp_path) == tide_files(packed) == [packed]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (tide_file("S2"), AtmosphericTidesSettings(phases="aod1b"), "would add those of RL07"),
        (tide_file("S2"), OceanTidesSettings(), "is an atmospheric tide"),
        (tide_file("S2", release="07"), AtmosphericTidesSettings(), "phase convention is unknown"),
        (tide_file("X9"), AtmosphericTidesSettings(), "PARTIAL TIDE must be one of"),
        (tide_file("S2").partition("DATA SET 02")[0], AtmosphericTidesSettings(), "one cos and one sin"),
    ],
    ids=["phases of RL07", "as ocean tides", "other release", "unknown wave", "cut"],
)
def test_a_tide_file_that_would_be_misread_is_refused(tmp_path, text, settings, message):
    (tmp_path / "AOD1B_ATM_S2_06.asc").write_text(text)
    with pytest.raises(InputError, match=message):
        tide_model(tmp_path, settings)


def test_info_describes_a_tide_file_and_their_folder(tmp_path, main):
    file = tmp_path / "AOD1B_ATM_S1_06.asc"
    file.write_text(tide_file("S1"))
    assert read_tides(file).waves == [S1]
    for path in (file, tmp_path):
        assert S1 in main("info", path).stdout
