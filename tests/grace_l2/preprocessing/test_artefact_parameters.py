"""The parameters for the artefacts of real instruments, in the orbit fit of a simulated arc that has nothing else."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN, first_hours
from scipy.ndimage import gaussian_filter1d

from grace_l2 import InputError, fit_orbit, load_config, read_arcs, simulate
from grace_l2.products.day_record import ArcSummary
from grace_l2.report.parameter_parts import jump_parts, shared_parameter_parts
from orbit.vectors import norm, rotate

WORLD = [
    *(one for one in PLAIN if "atmospheric" not in one),
    "period.start=2008-07-01",
    "period.days=1",
    "solution.max_degree=4",
    "simulation.seed=71",
]
WORLD += ["simulation.world.model_degree=4", "simulation.world.signal_scale=0"]
WORLD += [
    "simulation.artefacts={pointing_rad=4e-3, thruster_m_s2=3e-6, thruster_error=0.3, phase_centre_m=2e-3, "
    "bias_jump_m_s2=1e-7, star_camera_rad=1e-5}"
]
BLOCKS = [
    "parameters.antenna={quantity='antenna_offset', scope='solution', sigma=5e-3}",
    "parameters.thrusters={quantity='thruster_response', components=['x', 'z'], scope='solution', sigma=3e-6}",
    "parameters.jumps={quantity='bias_jump', sigma=1e-6}",
    "parameters.thermal={quantity='thermal_bias', components=['y'], scope='solution', sigma=1}",
]
WITHOUT_ACCELEROMETER = ["forces.accelerometer.enabled=false", "parameters.bias.enabled=false"]
WITHOUT_ACCELEROMETER += ["parameters.scale.enabled=false"]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return simulate(load_config("standard", WORLD), tmp_path_factory.mktemp("artefacts"))


@pytest.fixture(scope="module")
def truth(world):
    return json.loads(world.with_name("simulation.json").read_text())["artefacts"]


@pytest.fixture(scope="module")
def fit(world):
    (arc,) = read_arcs(load_config(world, BLOCKS))
    return fit_orbit(arc)


@pytest.fixture(scope="module")
def estimates(fit):
    return dict(zip(map(str, fit.linearisation.names), fit.estimates, strict=True))


def copy_of_level1b(world, folder):
    return f"inputs.level1b={shutil.copytree(world.with_name('level1b'), folder / 'level1b')}"


def thruster_functions(arc, satellite):
    parameter = next(one for one in arc.satellites[satellite].parameters if one.name == "thrusters")
    return list(parameter.basis(arc.tracks[satellite]))


def test_antenna_partials_match_finite_differences(world):
    """The true attitude is not at hand, so both sides are smoothed over the star cameras' noise."""
    (arc,) = read_arcs(load_config(world, [*BLOCKS, *first_hours(6, days=1)]))
    ranging = arc.observations["range_rate"]
    for parameter in ranging.parameters():
        satellite, axis = parameter.component.split("_")
        centres = {name: track.position_gcrs for name, track in arc.tracks.items()}
        offset = np.tile(1e-3 * np.eye(3)["xyz".index(axis)], (len(arc.time), 1))
        moved = centres | {satellite: centres[satellite] + rotate(arc.tracks[satellite].satellite_frame, offset)}
        change = (norm(moved["B"] - moved["A"]) - norm(centres["B"] - centres["A"]))[:, 0] / 1e-3
        rates = np.interp(ranging.time, arc.time, np.gradient(change, arc.time))
        expected, partials = (gaussian_filter1d(values, 12)[50:-50] for values in (rates, parameter.partials))
        assert np.std(partials - expected) < 0.06 * np.std(expected)


def test_the_phase_centres_are_recovered(estimates, truth, measured):
    found = [estimates[f"pair:antenna:{satellite}_{axis}:constant"] for satellite in "AB" for axis in "yz"]
    true = [value for satellite in "AB" for value in truth[satellite]["phase_centre_error_m"][1:]]
    measured("errors", np.subtract(found, true))
    assert found == pytest.approx(true, abs=5e-4)  # of one day, with white weights


def test_the_frequent_thrusters_are_recovered(estimates, truth, measured):
    for satellite in "AB":
        responses = truth[satellite]["thrusters"]
        missed = np.subtract(responses["response_m_s2"], responses["measured_response_m_s2"])[[0, 2], 2]
        found = [estimates[f"{satellite}:thrusters:z:pair_{pair}"] for pair in (1, 3)]
        measured(satellite, (found, missed))
        assert found == pytest.approx(missed, abs=6e-8)


def test_jumps_are_listed_and_corrected_in_one_arc(fit, estimates, truth, measured):
    true = sorted(
        (time, satellite, step)
        for satellite in "AB"
        for time, step in zip(*truth[satellite]["bias_jumps"].values(), strict=True)
    )
    listed = ArcSummary.of(fit).as_dict()["bias_jumps"]
    assert len(listed) == len(true) > 0
    for jump, (time, satellite, step) in zip(listed, true, strict=True):
        assert jump["satellite"] == satellite
        assert abs(np.datetime64(jump["time"]) - np.datetime64(time)) <= np.timedelta64(10, "s")
        measured("step", (estimates[jump["parameters"]["x"]], step[0]))
        assert estimates[jump["parameters"]["x"]] == pytest.approx(-step[0], rel=0.1)


def test_the_report_shows_jumps_and_shared_parameters_in_their_units(fit, estimates):
    values = {name: {"value": value, "sigma": 0.0} for name, value in estimates.items()}
    arc = replace(ArcSummary.of(fit), calibration=values).as_dict()
    shared = {name: value for name, value in values.items() if ":antenna:" in name}
    _, antennas = shared_parameter_parts({"parameters": shared}, fit.arc.config.blocks)
    assert antennas.columns[3] == "Value (mm)"
    assert antennas.rows[0][:4] == ["pair", "A_y", "constant", 1e3 * estimates["pair:antenna:A_y:constant"]]
    _, jumps = jump_parts({"arcs": [arc]})
    assert jumps.rows[0][2] == 1e9 * estimates[arc["bias_jumps"][0]["parameters"]["x"]]


def test_spikes_stand_in_for_a_missing_or_damaged_thr1b(world, tmp_path):
    settings = [*BLOCKS, copy_of_level1b(world, tmp_path), "period.missing_days=skip", *first_hours(4, days=1)]
    first, second = sorted(tmp_path.glob("level1b/THR1B*"))
    first.unlink()
    second.write_bytes(second.read_bytes()[:-50])
    with pytest.warns(Warning, match=f"thruster firings of 2008-07-01 are not used: {second.name}"):
        (arc,) = read_arcs(load_config(world, settings))
    for satellite in "AB":
        assert thruster_functions(arc, satellite) == ["spikes_plus_y", "spikes_minus_y", "spikes_z"]


def test_without_attitude_and_accelerometer_there_are_no_such_parameters(world):
    (arc,) = read_arcs(load_config(world, [*BLOCKS, *WITHOUT_ACCELEROMETER, *first_hours(4, days=1)]))
    assert arc.observations["range_rate"].parameters() == []
    assert [satellite.parameters for satellite in arc.satellites.values()] == [[], []]


def test_the_laser_has_no_antenna_offset(fit):
    assert replace(fit.arc.observations["range_rate"], instrument="laser").parameters() == []


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("quantity='antenna_offset'", "needs a sigma"),
        ("quantity='bias_jump', sigma=1e-6, scope='solution'", "belongs to one arc"),
        ("quantity='thermal_bias', sigma=1, basis='polynomial', degree=1", "remove basis"),
    ],
)
def test_impossible_blocks_are_refused(block, message):
    with pytest.raises(InputError, match=message):
        load_config("standard", [f"parameters.extra={{{block}}}"])
