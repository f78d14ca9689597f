"""SP3 and the other orbit files: frames, time systems, marks of bad values, and outliers in the orbit test."""

import datetime

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from force_models.constants import EARTH_C20, EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes, cosine, size
from grace_l2 import InputError, load_config, orbit_test
from grace_l2.commands.force_listing import list_forces
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.orbits.kinematic import read_kinematic
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.formats.orbits.sp3 import write_sp3
from grace_l2.inspection.recognition import describe
from orbit.time import gps_seconds

START = gps_seconds(datetime.datetime(2016, 12, 31, 22))
NINES = " 999999.999999" * 3
FIELD_ALONE = [f"forces.{name}.enabled=false" for name in ("solid_tides", "pole_tide", "third_bodies", "relativity")]


def line_of(epoch):
    """The index of an epoch's P line."""
    return 23 + 3 * epoch


@pytest.fixture(scope="module")
def states(frames):
    """Two hours in GCRS under the central term and C20, every 30 s, integrated by SciPy."""
    time = 30.0 * np.arange(241)
    pole = frames.rotation.at(np.array([START + 3600])).gcrs_to_itrs[0, 2]

    def motion(_, state):
        r = np.linalg.norm(state[:3])
        up, j2 = state[:3] / r, -1.5 * np.sqrt(5) * EARTH_C20 * (EARTH_RADIUS / r) ** 2
        return np.append(
            state[3:], -EARTH_GM / r**2 * (up + j2 * ((1 - 5 * (up @ pole) ** 2) * up + 2 * (up @ pole) * pole))
        )

    first = [4.1e6, 5.5e6, 0, -100, 75, 7620]
    return solve_ivp(motion, time[[0, -1]], first, "DOP853", time, rtol=1e-12, atol=1e-7).y.T


@pytest.fixture
def sp3(states, tmp_path):
    """Writes that orbit with another frame or time system in its header, or other text in some lines."""

    def write(frame="GCRF", system="GPS", lines=None, values=states):
        path = tmp_path / "orbit.sp3"
        write_sp3(path, "L09", START + 30.0 * np.arange(len(values)), values[:, :3], values[:, 3:], [])
        text = path.read_text().replace("ITRF ", f"{frame:<5}").replace("cc GPS", f"cc {system}").splitlines()
        path.write_text("".join(f"{(lines or {}).get(i, line)}\n" for i, line in enumerate(text)))
        return path

    return write


@pytest.fixture
def fit(tmp_path):
    coefficients = np.zeros(size(2))
    coefficients[[0, cosine(2, 0)]] = 1, EARTH_C20
    field = Stokes(coefficients, EARTH_GM, EARTH_RADIUS, "zero_tide")
    write_icgem(tmp_path / "c20.gfc", field, "c20", np.zeros(size(2)))

    def run(orbit, *settings):
        return orbit_test(tmp_path / "c20.gfc", orbit, config=load_config("orbit_test", [*FIELD_ALONE, *settings]))

    return run


@pytest.mark.parametrize(("system", "seconds"), [("GAL", 0), ("QZS", 0), ("ccc", 0), ("BDT", 14), ("TAI", -19)])
def test_time_systems_become_gps_time(sp3, system, seconds):
    assert read_orbit(sp3(system=system)).time[0] == START + seconds


def test_utc_takes_the_leap_second_at_its_own_midnight(sp3):
    time = read_orbit(sp3(system="UTC", values=np.tile([7e6, 0, 0, 0, 0, 0], (241, 1)))).time
    assert (time[[0, -2, -1]] - START).tolist() == [17, 7170 + 17, 7200 + 18]


def test_a_blank_first_line_is_harmless(sp3):
    path = sp3()
    path.write_text("\n" + path.read_text())
    assert describe(path)["records"] == len(read_orbit(path).time) == 241 and not describe(path)["cut_short"]


def test_the_frame_of_the_header_is_honoured(sp3, states):
    for label in ("ITRF", "IGb14", "IGS20", "WGS84", "SLR08", "CTS", ""):
        orbit = read_orbit(sp3(label))
        assert orbit.earth_fixed and not orbit.warnings
    assert "unknown frame XYZ" in read_orbit(sp3("XYZ")).warnings[0]
    assert not read_orbit(sp3("ICRF")).earth_fixed and read_kinematic(sp3("ICRF")).frame == "I"
    # The frame bias of the IERS Conventions 2010, eqs. 5.21 and 5.33, as a small rotation.
    bias = np.radians(np.array([6.819, -16.617, -14.6]) / 3.6e6)
    np.testing.assert_allclose(
        read_orbit(sp3("J2000")).position, states[:, :3] + np.cross(bias, states[:, :3]), rtol=0, atol=1e-3
    )


def test_frames_and_time_systems_that_cannot_be_used_are_refused_by_name(sp3):
    for read, options, message in [
        (read_orbit, {"frame": "TOD"}, "in the frame TOD"),
        (read_orbit, {"system": "GLO"}, "in the time system GLO"),
        (read_kinematic, {"frame": "TOD"}, "in the frame TOD"),
    ]:
        with pytest.raises(InputError, match=message):
            read(sp3(**options))


@pytest.mark.parametrize(
    ("lines", "epochs", "message"),
    [
        ({line_of(9): "PL09" + NINES}, 240, "marked as bad or absent"),
        ({line_of(9): "PL09" + "      0.000000" * 3}, 240, "marked as bad or absent"),
        ({line_of(9) + 1: "VL09" + NINES}, 241, "no valid velocity"),
        ({line_of(9) + 1: "VL09" + "   4400.000000" * 3}, 240, "position and velocity disagree"),
    ],
)
def test_a_bad_value_is_reported_and_never_used(sp3, states, tmp_path, lines, epochs, message):
    orbit = read_orbit(sp3(lines=lines))
    rows = np.round((orbit.time - START) / 30).astype(int)
    assert len(rows) == epochs and np.abs(np.hstack([orbit.position, orbit.velocity]) - states[rows]).max() < 6e-4
    (warning,) = list_forces(load_config("orbit_test"), sp3(lines=lines), tmp_path / "forces")[1]
    assert message in warning and "22:04:30 (line 51)" in warning


def test_a_kinematic_orbit_reports_its_marked_epochs(sp3):
    orbit = read_kinematic(sp3("ITRF", lines={line_of(9): "PL09" + NINES}))
    assert len(orbit.time) == 240 and [time for _, time in orbit.dropped] == [START + 270]


def test_velocities_in_another_unit_are_refused(sp3, states, tmp_path):
    with pytest.raises(InputError, match=r"\(line 24\): they give 76\d m/s, the positions 7,6\d\d m/s"):
        read_orbit(sp3(values=states * [1, 1, 1, 0.1, 0.1, 0.1]))
    np.savetxt(tmp_path / "km_s.txt", np.column_stack([30 * np.arange(241), states[:, :3], states[:, 3:] / 1e3]))
    with pytest.raises(InputError, match="velocities contradict the positions"):
        read_orbit(tmp_path / "km_s.txt", START)
    np.savetxt(tmp_path / "sparse.txt", np.column_stack([30 * np.arange(241), states])[::30])
    assert not read_orbit(tmp_path / "sparse.txt", START).warnings


def test_an_inertial_orbit_fits_and_under_a_false_label_warns(sp3, fit):
    right, wrong = fit(sp3("GCRF")), fit(sp3("ITRF"))
    assert (
        right["fields"][0]["rms_m"] < 1e-3 and not right["outliers"]
    )  # SP3 rounds to 0.5 mm, and the reference has a fixed pole
    assert ["miss by over 100 m" in summary["warnings"][-1] for summary in (right, wrong)] == [False, True]


@pytest.mark.parametrize(
    ("error_m", "setting", "is_removed"),
    [(50, None, True), (0.1, None, False), (0.1, "edit_sigmas=4", True), (0.1, "edit_threshold_m=0.05", True)],
)
def test_the_orbit_test_leaves_out_an_outlier_and_reports_it(sp3, states, fit, error_m, setting, is_removed):
    values = states.copy()
    values[100, :3] += error_m
    summary = fit(sp3(values=values), *([f"observations.positions.{setting}"] if setting else []))
    assert [row["epoch"] for row in summary["outliers"]] == (["2016-12-31T22:50:00"] if is_removed else [])
    assert (summary["fields"][0]["rms_m"] < 1e-3) == ("22:50:00" in summary["warnings"][-1]) == is_removed


def test_editing_that_takes_half_of_an_arc_is_refused(sp3, fit):
    with pytest.raises(InputError, match="Editing removes half of the arc"):
        fit(sp3(), "observations.positions.edit_threshold_m=1e-5")
