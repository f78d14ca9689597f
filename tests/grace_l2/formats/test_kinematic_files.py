"""Kinematic orbits as AIUB and TU Graz publish them."""

import datetime

import numpy as np
import pytest

from grace_l2 import InputError, load_config
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.formats.orbits.groops_text import write_groops_text
from grace_l2.formats.orbits.kinematic import read_kinematic, write_kinematic_orbit
from grace_l2.formats.orbits.sp3 import write_sp3
from grace_l2.missions.mission import BUILT_IN
from grace_l2.preprocessing.day import read_day
from grace_l2.preprocessing.sources import daily_archive
from orbit.time import gps_seconds

DATE = datetime.date(2008, 7, 1)  # second 172800 of GPS week 1486
CODES = {one.letter: one.sp3_code for mission in BUILT_IN for one in mission.satellites}
TIME = gps_seconds(DATE) + 10.0 * np.arange(8)
POSITION = np.array([4e6, -5e6, 2e6]) + np.outer(TIME - TIME[0], [1e3, 3e3, 6e3])
VELOCITY = np.tile([1e3, 3e3, 6e3], (8, 1))
COVARIANCE = np.tile(1e-4 * np.eye(3), (8, 1, 1))


def aiub_text(cofactors=(4, 9, 16, 1, 2, 3), rms="RMS=  0.002000", name="GRCA L09"):
    lines = ["KINEMATIC POSITIONS", "-" * 80, "LOCAL GEODETIC DATUM: IGS08             EPOCH: 2008-07-01 00:00:00"]
    lines += [" " * 92 + rms, " STATION NAME     WEEK  SECONDS        X (M)          Y (M)          Z (M)    F", ""]
    for i, position in enumerate(POSITION):
        line = f" {name:16} 1486 {172800 + 10 * i:7d}. " + "".join(f"{x:15.4f}" for x in position)
        lines.append(f"{line} K   " + "".join(f"{q:13.5f}" for q in cofactors))
    return "\n".join(lines) + "\n"


@pytest.fixture
def aiub(tmp_path):
    def read(text):
        (tmp_path / "GRCA08183.KIN").write_text(text)
        return read_kinematic(tmp_path / "GRCA08183.KIN")

    return read


@pytest.fixture
def day(tmp_path, frames):
    """Reads the day, with the kinematic orbits that the test has put in `tmp_path / "kinematic"`."""
    (tmp_path / "kinematic").mkdir()
    for satellite in "AB":
        fields = {"position": POSITION, "velocity": VELOCITY}
        write_level1b(tmp_path / "l1b", Level1B("GNV1B", satellite, TIME, fields, np.zeros(8, np.uint8), "E"))
    write_level1b(tmp_path / "l1b", Level1B("KBR1B", "X", TIME, {}, np.zeros(8, np.uint8)))
    settings = [f"inputs.level1b={tmp_path}/l1b", f"inputs.kinematic_orbits={tmp_path}/kinematic"]
    settings += ["observations.positions.source=kinematic", "forces.satellite_mass_kg=480"]
    config = load_config("no_accelerometer", settings)
    return lambda: read_day(daily_archive(config).files(DATE), config, frames)


@pytest.fixture
def tu_graz(tmp_path, frames):
    """The published tree, whose reduced-dynamic orbits are 1 m from the kinematic ones."""
    position = frames.at(TIME).to_gcrs(POSITION)
    for satellite, name in (("A", "GRACE-1"), ("B", "GRACE-2")):
        top = tmp_path / "kinematic" / name
        write_kinematic_orbit(top / "kinematicOrbit/2008", satellite, TIME, position, COVARIANCE)
        (covariance,) = top.rglob("*Covariance*")
        (top / "covariance/2008").mkdir(parents=True)
        covariance.rename(top / "covariance/2008" / covariance.name)
        for product in ("reducedDynamicOrbit", "attitude"):
            values = np.hstack([position + 1, VELOCITY, 0 * VELOCITY])
            write_groops_text(top / product / f"2008/{name}_{product}_{DATE}.txt", "ORBIT", TIME, values)
    return position


def test_cofactors_are_scaled_by_the_squared_rms_even_where_they_touch(aiub):
    orbit = aiub(aiub_text((1234567, 2345678, 3456789, -123456, 2, 3)))
    assert (orbit.dropped, list(orbit.time)) == ((), list(TIME))
    expected = 4e-6 * np.array([[1234567, -123456, 2], [-123456, 2345678, 3], [2, 3, 3456789]])
    np.testing.assert_allclose(orbit.fields["covariance"][5], expected, rtol=1e-15)


def test_a_file_without_cofactors_is_read_without_covariances(aiub):
    orbit = aiub(aiub_text((), rms=""))
    assert list(orbit.fields) == ["position", "delay"]
    np.testing.assert_array_equal(orbit.fields["position"], POSITION)


def test_an_rms_in_the_title_is_not_the_rms_of_unit_weight(aiub):
    assert aiub("FIT RMS: 0.5 " + aiub_text()).fields["covariance"][0, 0, 0] == pytest.approx(1.6e-5)


@pytest.mark.parametrize(
    ("good", "bad"),
    [("      4.00000", "*" * 13), ("      4.00000", "          NaN"), ("1486", "1846"), ("30. ", "30.4"), (" K ", "")],
    ids=["overflow", "NaN", "week", "off the second", "no flag"],
)
def test_one_bad_epoch_is_left_out_and_reported(tmp_path, day, good, bad):
    lines = aiub_text().splitlines(keepends=True)
    (tmp_path / "kinematic/GRCB08183.KIN").write_text("".join(lines))
    lines[9] = lines[9].replace(good, bad)
    (tmp_path / "kinematic/GRCA08183.KIN").write_text("".join(lines))
    read = day()
    assert list(read.series["kinematic", "A"].time) == list(np.delete(TIME, 3))
    (warning,) = read.warnings
    assert "1 bad epoch(s) of GRCA08183.KIN are left out" in warning


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (aiub_text().replace("IGS08", "J2000"), "datum J2000"),
        (aiub_text().replace("X (M)", "X (KM)"), r"X \(KM\)"),
        (aiub_text(rms="RMS (MM): 2.0"), r"RMS \(MM\)"),
        (aiub_text(rms="RMS=  0.000000"), "RMS '0.000000'"),
        (aiub_text(rms="RMS=**********"), "cannot scale"),
        (aiub_text(rms=""), "no RMS"),
        (aiub_text().replace("GRCA L09", "GRCB L10", 4), "GRCB L10 and GRCA L09"),
        (aiub_text().replace("      4.00000", "*" * 13, 5), "most epochs are bad, and first line 7"),
        (aiub_text()[:-3], "ends inside line 14"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_an_aiub_file_whose_numbers_mean_something_else_is_refused_by_name(aiub, text, reason):
    with pytest.raises(InputError, match=f"GRCA08183.KIN.*{reason}"):
        aiub(text)


@pytest.mark.parametrize("column", ["Time [GPS seconds]", "pos x [km]"])
def test_a_groops_file_in_other_units_is_refused_by_name(tmp_path, column):
    write_groops_text(path := tmp_path / "orbit.txt", "ORBIT", TIME, np.hstack([POSITION, 0 * POSITION]))
    path.write_text(path.read_text().replace("# ORBIT", f"# ORBIT\n# {column}"))
    with pytest.raises(InputError) as error:
        read_kinematic(path)
    assert column in str(error.value)


def test_tu_graz_tree_gives_the_kinematic_orbits_with_their_covariances(day, tu_graz):
    read = day()
    assert read.warnings == []
    for satellite in "AB":
        np.testing.assert_array_equal(read.series["kinematic", satellite].fields["position"], tu_graz)
        np.testing.assert_array_equal(read.series["kinematic", satellite].fields["covariance"], COVARIANCE)


@pytest.mark.parametrize(
    ("removed", "reason"), [("kinematicOrbit", "reduced-dynamic orbit cannot serve"), ("covariance", "no covariance")]
)
def test_nothing_else_in_the_tree_stands_in_for_a_missing_file(tmp_path, day, tu_graz, removed, reason):
    next(tmp_path.glob(f"kinematic/GRACE-2/{removed}/2008/*")).unlink()
    with pytest.raises(InputError, match=reason):
        day()


def test_an_orbit_with_velocities_that_is_not_called_kinematic_is_refused(tmp_path, day):
    for name in ("A_2008-07-01", "B_kinematic_2008-07-01"):
        write_sp3(tmp_path / f"kinematic/GRACE-{name}.sp3", CODES[name[0]], TIME, POSITION, VELOCITY, [])
    with pytest.raises(InputError, match=r"GRACE-A_2008-07-01\.sp3 has velocities"):
        day()
    (tmp_path / "kinematic/GRACE-A_2008-07-01.sp3").rename(tmp_path / "kinematic/GRACE-A_kinematic_2008-07-01.sp3")
    assert day().warnings == []


def test_a_position_that_sp3_marks_as_bad_is_left_out_and_reported(tmp_path, day):
    position = np.where((TIME[2] == TIME)[:, None], 999999999.999, POSITION)
    for satellite, values in (("A", position), ("B", POSITION)):
        write_sp3(
            tmp_path / f"kinematic/GRACE-{satellite}_{DATE}.sp3", CODES[satellite], TIME, values, 0 * VELOCITY, []
        )
    read = day()
    assert list(read.series["kinematic", "A"].time) == list(np.delete(TIME, 2))
    assert read.warnings[0].endswith("GRACE-A_2008-07-01.sp3 are left out; line 30 marks its position as bad.")


def test_an_sp3_file_beside_level1b_is_found_by_its_epochs(tmp_path, day):
    for satellite in "AB":
        write_sp3(tmp_path / f"kinematic/GRACE-{satellite}_kin.sp3", CODES[satellite], TIME, POSITION, VELOCITY, [])
    (tmp_path / "kinematic/GRACE-A_kin_2008-07-02.sp3").write_text("<html>Log in</html>")
    assert list(day().series["kinematic", "B"].time) == list(TIME)


def test_repeated_lines_of_aiub_count_once_and_must_agree(aiub):
    lines = aiub_text().splitlines(keepends=True)
    assert list(aiub("".join(lines + lines[8:11])).time) == list(TIME)
    with pytest.raises(InputError, match="the epoch 2008-07-01 00:00:20 again, with other values"):
        aiub("".join([*lines, lines[8].replace("  4.00000", "  5.00000")]))


def test_an_earth_fixed_orbit_in_a_layout_that_states_no_frame_is_refused(tmp_path, day):
    for satellite in "AB":
        write_kinematic_orbit(tmp_path / "kinematic", satellite, TIME, POSITION, COVARIANCE)
    with pytest.raises(InputError, match=r"GRACE-1_kinematicOrbit.* m from the GNV1B orbit.*celestial"):
        day()
