import datetime
import json
from dataclasses import replace

import erfa
import numpy as np
import pytest

from grace_l2.formats.eop import read_eop
from orbit.earth_rotation import EARTH_ROTATION_RATE, EarthRotation
from orbit.subdaily import libration_terms, ocean_tide_terms
from orbit.tidal_arguments import delaunay_arguments
from orbit.time import OutOfSpanError, gps_minus_utc, gps_seconds

REFERENCE_DAY = gps_seconds(datetime.date(2008, 7, 3))
NEW_YEAR_2017 = gps_seconds(datetime.date(2017, 1, 1))


def angle_between(a, b):
    return np.linalg.norm(a - b, axis=(1, 2)).max() / np.sqrt(2)


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


def test_level1b_seconds_match_the_handbook_example():
    assert gps_seconds(datetime.date(2014, 1, 15)) == 443016000


def test_the_leap_second_falls_at_utc_midnight():
    assert list(gps_minus_utc(NEW_YEAR_2017 + np.array([0, 17, 18]))) == [17, 17, 18]


def test_rotation_matches_costg_benchmark(shared, measured):
    folder, time = shared / "reference/costg", REFERENCE_DAY + 30 * np.array([0.0, 721, 1439, 2879])
    expected = np.loadtxt(folder / "costg_01earthRotation_rotaryMatrix.txt")[:, 1:].reshape(-1, 3, 3)
    angle = angle_between(EarthRotation(read_eop(folder / "eopc04_14_IAU2000.62-now")).at(time).gcrs_to_itrs, expected)
    measured("radians", angle)
    assert angle < 1e-11


def test_rotation_matches_groops_all_day(shared, groops, measured):
    table = groops("rotation_iers2010")
    rotation = EarthRotation(read_eop(shared / "reference/groops/eop.txt")).at(REFERENCE_DAY + table[:, 0])
    angle = angle_between(rotation.gcrs_to_itrs, table[:, 1:].reshape(-1, 3, 3))
    measured("radians", angle)
    assert angle < 1e-11


def test_20_c04_is_read_as_groops_read_it(shared, frames):
    theirs, ours = read_eop(shared / "reference/groops/eop.txt"), frames.rotation.eop
    rows = np.searchsorted(ours.mjd_utc, theirs.mjd_utc)
    np.testing.assert_allclose(ours.polar_motion[rows], theirs.polar_motion, atol=1e-9)
    np.testing.assert_allclose(ours.ut1_minus_utc[rows], theirs.ut1_minus_utc, atol=1e-4)
    np.testing.assert_allclose(ours.celestial_pole_offset[rows], theirs.celestial_pole_offset, atol=1e-9)


def test_iau_2000_differs_from_2006_by_the_known_sub_milliarcsecond(frames):
    time = np.array([NEW_YEAR_2017])
    older = replace(frames.rotation, precession_nutation="iau2000")
    assert 1e-11 < angle_between(older.at(time).gcrs_to_itrs, frames.rotation.at(time).gcrs_to_itrs) < 5e-9


def test_doodson_arguments_match_costg_benchmark(shared, frames):
    expected = np.loadtxt(shared / "reference/costg/costg_90doodsonArguments.txt")[:, 1:7]
    arguments = frames.at(REFERENCE_DAY + 30 * np.array([0.0, 721, 1439, 2879])).doodson_arguments
    assert np.abs(wrapped(arguments - expected)).max() < 1e-8


def test_iers_routines_test_cases(shared):
    cases = json.loads((shared / "reference/iers/iers_routines.json").read_text())
    case = cases["ORTHO_EOP"]
    expected = [case["dx_uas"], case["dy_uas"], case["dut1_us"]]
    np.testing.assert_allclose(ocean_tide_terms(np.array([case["mjd"]]))[0], expected, atol=1e-7)
    case = cases["PMSDNUT2"]
    np.testing.assert_allclose(
        libration_terms(np.array([case["mjd"]]))[0, :2], [case["dx_uas"], case["dy_uas"]], atol=1e-7
    )
    for case in cases["UTLIBR"]:
        assert libration_terms(np.array([case["mjd"]]))[0, 2] == pytest.approx(case["dut1_us"], abs=1e-7)
    case = cases["FUNDARG"]
    expected = [case[name] for name in ("l", "lp", "F", "D", "Om")]
    np.testing.assert_allclose(wrapped(delaunay_arguments(np.array([case["T"]]))[0] - expected), 0, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "terms", "columns"),
    [
        ("xy_oceantide", ocean_tide_terms, [0, 1, 2]),
        ("xy_libration", libration_terms, [0, 1]),
        ("ut_libration", libration_terms, [2]),
    ],
)
def test_subdaily_terms_match_output_of_iers_routines(shared, name, terms, columns, measured):
    table = np.loadtxt(shared / f"reference/iers/{name}.dat")
    error = np.abs(terms(table[:, 0])[:, columns] - table[:, 1 : 1 + len(columns)]).max()
    measured("micro", error)
    assert error < 1e-3


def test_the_earth_turns_evenly_through_the_leap_second(frames):
    rotation = frames.rotation.at(NEW_YEAR_2017 + np.arange(-600.0, 600)).gcrs_to_itrs
    turned = np.linalg.norm(erfa.rm2v(rotation[1:] @ rotation[:-1].transpose(0, 2, 1)), axis=1)
    np.testing.assert_allclose(turned, EARTH_ROTATION_RATE, atol=1e-11, rtol=0)


def test_sun_and_moon_match_costg_benchmark(shared, frames):
    samples = np.loadtxt(shared / "reference/costg/costg_samples.txt")
    environment = frames.at(REFERENCE_DAY + 30 * samples[:, 0])
    np.testing.assert_allclose(environment.position_of("sun"), samples[:, 24:27], atol=1, rtol=0)
    np.testing.assert_allclose(environment.position_of("moon"), samples[:, 27:30], atol=0.05, rtol=0)


def test_epochs_beyond_the_tables_are_refused(frames):
    late = np.array([gps_seconds(datetime.date(2060, 1, 1))])
    with pytest.raises(OutOfSpanError, match="2060-01-01"):
        frames.rotation.at(late)
    with pytest.raises(OutOfSpanError, match="2060-01-01"):
        frames.ephemeris.state("moon", late)
