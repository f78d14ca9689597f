"""The simulated artefacts of real instruments: each model by itself, and then in the files of a simulation."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN
from scipy.spatial.transform import Rotation

from force_models.constants import EARTH_GM
from grace_l2 import InputError, load_config, simulate
from grace_l2.config.simulation import ArtefactSettings, SimulationSettings
from grace_l2.formats.level1b.reader import Level1B, read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.missions.mission import GRACE
from grace_l2.preprocessing.accelerations import crn_filtered
from grace_l2.simulation.artefacts.drawn import Artefacts
from grace_l2.simulation.artefacts.thrusters import Firings
from grace_l2.simulation.artefacts.transplant import carried_over
from grace_l2.simulation.faults import InjectedFaults
from grace_l2.simulation.ranging import Antenna, ranging_fields
from orbit.attitude import pointing_at
from orbit.track import Track

MIDNIGHT = 268142400.0  # 2008-07-01
SECONDS = MIDNIGHT + np.arange(86400.0)
RADIUS = 6.84e6
RATE = np.sqrt(EARTH_GM / RADIUS**3)
DELAY_S = 29.0
SIZES = load_config("experiments/worlds/instruments_all").simulation.artefacts


def drawn(seed=1, days=1, sizes=SIZES):
    return Artefacts(SimulationSettings(seed=seed, artefacts=sizes), GRACE, MIDNIGHT + 86400.0 * np.arange(days))


@pytest.fixture(scope="module")
def pair(frames):
    """Two satellites that point at each other on one circular polar orbit. The first starts at the node."""
    environment = frames.at(MIDNIGHT + np.arange(0, 86401.0, 10))
    tracks = []
    for delay in (0, DELAY_S):
        angle = RATE * (environment.time - MIDNIGHT - delay)
        position = RADIUS * np.column_stack([np.cos(angle), 0 * angle, np.sin(angle)])
        velocity = RADIUS * RATE * np.column_stack([-np.sin(angle), 0 * angle, np.cos(angle)])
        tracks.append(Track(environment, position, velocity))
    first, second = tracks
    return [
        replace(track, attitude=pointing_at(track.position_gcrs, other.position_gcrs))
        for track, other in ((first, second), (second, first))
    ]


def amplitude(values, time, cycles_per_revolution):
    window = np.hanning(len(time))
    return 2 * abs(np.average(values * np.exp(1j * cycles_per_revolution * RATE * time), weights=window))


def test_an_artefact_changes_no_other_draw_and_the_seed_changes_all():
    everything = drawn(days=8).as_dict()["A"]
    assert drawn(sizes=ArtefactSettings()).as_dict() == {"A": {}, "B": {}}
    for key, name in {"bias_jump_m_s2": "bias_jumps", "phase_centre_m": "phase_centre_error_m"}.items():
        alone = drawn(days=8, sizes=ArtefactSettings(**{key: getattr(SIZES, key)}))
        assert alone.as_dict()["A"] == {name: everything[name]}
    other_seed = drawn(seed=2, days=8).as_dict()["A"]
    sizes_only = {"pointing", "orbit_error", "density", "twangs"}
    assert {name for name in everything if everything[name] == other_seed[name]} == sizes_only


def test_the_biases_follow_the_temperature_that_the_record_describes(pair):
    artefacts = drawn()
    true = artefacts.as_dict()["A"]["temperature"]
    bias = artefacts.satellites["A"].accelerometer["temperature"].at(SECONDS, pair[0])
    age = SECONDS - MIDNIGHT
    since_switch_on = age + (np.datetime64("2008-07-01") - np.datetime64(true["switch_on"])) / np.timedelta64(1, "s")
    swings = np.sin(2 * np.pi * age[:, None] / true["swing_periods_s"] + true["swing_phases_rad"])
    temperature = swings @ true["swing_amplitudes_k"]
    temperature += true["once_per_revolution_k"] * np.cos(RATE * age + true["once_per_revolution_phase_rad"])
    temperature -= true["cold_at_switch_on_k"] * np.exp(-since_switch_on / true["settling_time_s"])
    assert np.abs(bias - np.outer(temperature, true["sensitivity_m_s2_per_k"])).max() < 1e-15
    assert np.argmax(bias.std(axis=0)) == 1


def test_bias_jumps_come_every_second_day_and_last(pair):
    assert len(drawn(days=400).as_dict()["A"]["bias_jumps"]["times"]) == pytest.approx(200, abs=30)
    jumps = drawn(days=10).satellites["A"].accelerometer["bias_jumps"]
    true = jumps.as_dict()
    first = MIDNIGHT + (np.datetime64(true["times"][0]) - np.datetime64("2008-07-01")) / np.timedelta64(1, "s")
    steps = np.array(true["steps_m_s2"])
    expected = [0 * steps[0], steps[0] / 2, steps[0], steps.sum(axis=0)]
    assert np.abs(jumps.at(first + np.array([-80, 0, 80, 1e6]), pair[0]) - expected).max() < 1e-20


def test_twangs_are_radial_and_have_little_impulse(pair):
    twangs = drawn().satellites["A"].accelerometer["twangs"].at(SECONDS, pair[0])
    assert not twangs[:, :2].any()
    assert 2e-9 < np.abs(twangs).max() < 2e-8
    # 200 net impulses of about 1e-8 m/s, with either sign.
    hourly_impulses = twangs[:, 2].reshape(24, -1).sum(axis=1)
    assert np.linalg.norm(hourly_impulses) == pytest.approx(np.sqrt(200) * 1e-8, rel=0.5)


def test_a_firing_keeps_its_impulse_and_its_time():
    responses = np.arange(18.0).reshape(6, 3)
    samples = Firings(np.array([1000.2]), np.array([[0, 0, 200.0, 0, 0, 0]])).accelerations(responses)
    assert samples.sum(axis=0) == pytest.approx(0.2 * responses[2])
    assert np.average(np.arange(86401), weights=samples[:, 0]) == pytest.approx(1000.3)


@pytest.mark.parametrize("dialect", ["binary", "yaml"])
def test_thr1b_holds_firings_like_those_of_a_real_day(pair, shared, tmp_path, dialect):
    thrusters = drawn().satellites["A"].thrusters
    firings = thrusters.firings(pair[0])
    time, fields = thrusters.thr1b(MIDNIGHT, firings)
    flags = np.zeros(len(time), np.uint8)
    read = read_level1b(write_level1b(tmp_path, Level1B("THR1B", "A", time, fields, flags, "", dialect)))
    assert np.abs(read.time - MIDNIGHT + read.fields["microseconds"][:, 0] / 1e6 - firings.start_s).max() < 1e-6
    assert np.array_equal(np.diff(read.fields["total_on_time_ms"], axis=0), read.fields["on_time_ms"][1:])
    real = [read_level1b(path) for path in (shared / "data/level1b/grace_2016-02-14").glob("THR1B*.dat")]
    real_on_time = np.mean([data.fields["on_time_ms"].sum(axis=0) for data in real], axis=0)
    assert len(read.time) == pytest.approx(2606 / 2, rel=0.03)
    assert read.fields["on_time_ms"].sum(axis=0) == pytest.approx(real_on_time, rel=0.1, abs=200)


def test_a_phase_centre_error_is_the_lever_of_pitch_and_yaw(pair):
    """To first order, yaw turns y away from the other satellite, and pitch turns z towards it."""
    time = pair[0].time
    angles = drawn().satellites["A"].pointing.angles(time)
    assert angles.std(axis=0) == pytest.approx([2e-3, 0.6e-3, 2e-3], rel=0.1)
    turned = replace(pair[0], attitude=pair[0].attitude @ Rotation.from_rotvec(angles).as_matrix())
    exact = Antenna(np.zeros(3), np.tile(np.eye(3), (len(time), 1, 1)))
    wrong = replace(exact, phase_centre_error=np.array([0, 2e-3, -3e-3]))
    with_error, without = (ranging_fields([turned, pair[1]], time, [first, exact]) for first in (wrong, exact))
    assert np.array_equal(with_error["antenna_offset"], without["antenna_offset"])
    expected = 2e-3 * angles[:, 2] + 3e-3 * angles[:, 1]
    error = with_error["range"] - without["range"]
    assert np.std(error[:, 0] - expected) < 0.01 * expected.std()
    assert np.std(error[:, 1] - np.gradient(expected, time)) < 0.01 * error[:, 1].std()


def test_tones_come_once_and_twice_per_revolution(pair):
    tones = drawn().tones["pair"]
    ranges = tones.ranges(SECONDS, pair[0])
    found = [amplitude(ranges, SECONDS, cycles) for cycles in (1, 2, 3)]
    assert found == pytest.approx([*tones.as_dict()["amplitudes_m"], 0], abs=1e-9)


def test_the_star_camera_is_eight_times_worse_about_its_boresight(pair):
    camera = drawn().satellites["A"].star_camera
    time = SECONDS[::5]
    errors = Rotation.from_matrix(camera.errors(time, pair[0])).as_rotvec()
    variances, axes = np.linalg.eigh(np.cov(np.diff(errors, axis=0).T) / 2)
    assert np.degrees(np.sqrt(variances)) * 3600 == pytest.approx([6, 6, 48], rel=0.03)
    assert abs(axes[:, 2] @ camera.as_dict()["boresight"]) > 0.999
    assert amplitude(errors[:, 0], time, 1) == pytest.approx(camera.as_dict()["once_per_revolution_rad"][0], rel=0.03)


def test_the_error_of_gnv1b_is_smooth_and_mostly_common(pair):
    satellites = drawn().satellites.values()
    first, second = (one.orbit_error.positions_itrs(track) for one, track in zip(satellites, pair, strict=True))
    assert np.sqrt(np.mean(first**2)) == pytest.approx(0.02, rel=0.25)
    assert np.std(first - second) / first.std() == pytest.approx(0.15, abs=0.05)
    assert np.diff(first, axis=0).std() < 2 * RATE * 10 * first.std()


def test_the_second_satellite_meets_nearly_the_same_density(pair):
    satellites = drawn(sizes=ArtefactSettings(density_variation=0.2)).satellites.values()
    first, second = (
        np.log(one.surface_factor("drag", track)[:, 0]) for one, track in zip(satellites, pair, strict=True)
    )
    assert first.std() == pytest.approx(0.2, rel=0.4)  # a day meets few of the longest waves
    at_same_place = np.interp(pair[0].time - DELAY_S, pair[0].time, first)
    assert 1e-3 < np.std(second - at_same_place) < 4e-3


def test_a_transplant_shifts_and_turns_a_force_that_belongs_to_the_place(pair):
    def felt(track, delay):
        in_orbit_frame = np.outer(np.sin(5 * RATE * (SECONDS - delay)), [0.2, -1, 0.3])
        return in_orbit_frame @ track.orbit_frame[0].T @ track.satellite_frame[0]

    carried = carried_over(felt(pair[0], 0), SECONDS, *pair)
    assert np.abs(carried - felt(pair[1], DELAY_S))[30:].max() < 1e-4


def test_ranging_gaps_stay_at_one_place_of_the_revolution():
    settings = load_config("experiments/worlds/eclipsed").simulation
    missing = InjectedFaults(settings, MIDNIGHT, MIDNIGHT + 6 * 86400).missing("range_rate", SECONDS + 5 * 86400)
    radius = 6378137 + 1e3 * settings.altitude_km
    starts = np.flatnonzero(np.diff(missing.astype(int)) == 1)
    assert np.diff(starts).mean() == pytest.approx(2 * np.pi * np.sqrt(radius**3 / EARTH_GM), rel=2e-3)
    assert missing.mean() == pytest.approx(0.5, abs=0.03)


def small_world(folder, *settings):
    small = [*PLAIN, "period.days=1", "solution.max_degree=4", "simulation.world.model_degree=4"]
    return simulate(load_config("standard", [*small, *settings]), folder)


def calibrated(folder, product, letter):
    calibration = json.loads((folder / "simulation.json").read_text())["calibration"][letter]
    linear = read_level1b(next(folder.glob(f"level1b/{product}_*_{letter}_*"))).fields["linear"]
    return linear @ np.transpose(calibration["scale"]) + calibration["bias_m_s2"]


def test_the_files_hold_wrongly_measured_thrusters_and_a_transplant_of_the_donors_errors(tmp_path):
    sizes = "thruster_m_s2=3e-6, thruster_error=0.3, twang_m_s2=1e-5, second_accelerometer='transplant'"
    small_world(tmp_path, f"simulation.artefacts={{{sizes}}}")
    true = json.loads((tmp_path / "simulation.json").read_text())["artefacts"]
    without_thrust = {}
    for letter, product in {"A": "ACC1B", "B": "ACT1B"}.items():
        thr1b = read_level1b(next(tmp_path.glob(f"level1b/THR1B_*_{letter}_*")))
        start_s = thr1b.time - MIDNIGHT + thr1b.fields["microseconds"][:, 0] / 1e6
        measured = np.array(true[letter]["thrusters"]["measured_response_m_s2"])
        assert np.mean(measured / true[letter]["thrusters"]["response_m_s2"]) == pytest.approx(0.7, abs=0.05)
        thrust = crn_filtered(Firings(start_s, thr1b.fields["on_time_ms"][:, :6]).accelerations(measured)[:-1])
        without_thrust[letter] = np.diff(calibrated(tmp_path, product, letter) - thrust, n=2, axis=0)
        share_left = np.polyfit(np.diff(thrust[:, 1], n=2), without_thrust[letter][:, 1], 1)[0]
        assert abs(share_left) < 0.005
    assert not list(tmp_path.glob("level1b/ACC1B_*_B_*"))
    # The donor's twangs reach the other satellite's product 29 s later.
    assert np.corrcoef(without_thrust["A"][:-29, 2], without_thrust["B"][29:, 2])[0, 1] > 0.9


def test_a_world_with_one_accelerometer_tells_its_run_to_transplant(tmp_path):
    run_config = small_world(tmp_path, "simulation.artefacts.second_accelerometer='missing'")
    assert [path.name for path in tmp_path.glob("level1b/AC*")] == ["ACC1B_2008-07-01_A_02.dat"]
    assert load_config(run_config).accelerations.transplant_from == "either"


def test_a_transplant_needs_a_donor(tmp_path):
    mission = "mission={satellites={a={accelerometer=false}, b={}}, links={x={first='a', second='b'}}}"
    with pytest.raises(InputError, match="second_accelerometer needs separate pairs"):
        small_world(tmp_path, mission, "simulation.artefacts.second_accelerometer='transplant'")
