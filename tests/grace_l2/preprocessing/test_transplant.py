"""The transplant, and the noise that it brings."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import first_hours
from scipy.linalg import eigvalsh, null_space
from scipy.spatial.transform import Rotation

from force_models.plates import grace_plates
from grace_l2 import fit_orbit, load_config, read_arcs
from grace_l2.design.compressed_arc import compress
from grace_l2.design.compression import Band
from grace_l2.design.partials import force_partials
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.missions.releases import is_transplant
from grace_l2.preprocessing.accelerations import crn_filtered
from grace_l2.preprocessing.day import read_day
from grace_l2.preprocessing.sources import daily_archive
from grace_l2.preprocessing.transplant import Flight, transplanted, without_thrust
from grace_l2.stochastic.accelerometer import (
    TRANSPLANT_DENSITIES,
    AccelerometerNoise,
    shared_fast_noise,
    slow_frequencies,
)
from grace_l2.stochastic.estimates import NoiseEstimates

SHORT = ["period.days=1", *first_hours(6, days=1)]
BIAS = np.array([1e-6, 3e-5, -5e-7])


@pytest.fixture(scope="module")
def arc(small_simulation):
    block = "parameters.transplant={quantity='transplant', sigma=1}"
    return read_arcs(load_config(small_simulation, [*SHORT, "accelerations.transplant_from=first", block]))[0]


@pytest.fixture(scope="module")
def fit(arc):
    return fit_orbit(arc)


@pytest.fixture(scope="module")
def flights(arc):
    """Both satellites, swinging by a degree in pitch and yaw."""
    flights = []
    for (name, track), periods in zip(arc.tracks.items(), ([1700, 2900], [2300, 1900]), strict=True):
        angles = np.pad(0.017 * np.sin(2 * np.pi * track.time[:, None] / periods), ((0, 0), (1, 0)))
        swinging = replace(track, attitude=track.attitude @ Rotation.from_rotvec(angles).as_matrix())
        flights.append(Flight(name, swinging, grace_plates(500)))
    return flights


def density_waves(flight):
    """A factor on the density that depends on the place alone."""
    return 1 + 0.2 * np.sin(flight.track.position_gcrs[:, 2:] / 8e5)


def rms(error):
    """Of each axis, without the mean and the minute at each end."""
    return np.std(error[12:-12], axis=0)


def test_the_receiver_gets_its_own_drag_and_radiation_in_air_that_no_model_knows(flights, measured):
    of_donor, truth = (2.5 * density_waves(flight) * flight.drag + 0.8 * flight.radiation for flight in flights)
    made = transplanted(of_donor + BIAS, *flights)
    shifted = np.column_stack(
        [np.interp(flights[0].track.time + made.transplant.delay_s, flights[0].track.time, axis) for axis in of_donor.T]
    )
    gains = rms(shifted * [-1, -1, 1] - truth) / rms(made.measured - truth)
    measured("gain over a shift in time", gains)
    assert gains.min() > 20


def test_the_corrections_take_up_surfaces_that_are_smoother_than_the_model(flights, measured):
    def force(flight):
        """The molecules' thermal motion rounds off the cross-section, and there is lift."""
        attack, sideslip = np.hsplit(flight.flow_angles, 2)
        area = np.sqrt(1 + attack**2) + 0.4 * np.sqrt(1 + sideslip**2)
        pressure = 3e-7 * density_waves(flight)
        return pressure * (area * flight.flow + attack * [0, 0, 0.05]) + flight.radiation

    made = transplanted(force(flights[0]) + BIAS, *flights)
    error = (force(flights[1]) - made.measured)[12:-12]
    columns = [
        correction[12:-12] - correction[12:-12].mean(axis=0) for correction in made.transplant.corrections.values()
    ]
    design = np.column_stack([column.ravel() for column in columns])
    centred = (error - error.mean(axis=0)).ravel()
    left = centred - design @ np.linalg.lstsq(design, centred)[0]
    measured("error before and after", (centred.std(), left.std()))
    assert left.std() < 0.15 * centred.std()


@pytest.mark.parametrize(("has_firings", "most"), [(True, [0.06, 0.002, 0.002]), (False, [0.8, 0.25, 0.2])])
def test_bursts_of_the_donors_thrusters_are_removed(flights, measured, has_firings, most):
    donor = flights[0]
    random = np.random.default_rng(1)
    seconds = np.arange(np.ptp(donor.track.time) + 1)
    in_burst = seconds[:, None] % 1400 < 300
    firing = 0.1 * in_burst * (random.random((len(seconds), 3)) < 0.01)
    thrust = crn_filtered(firing @ (1e-6 * np.array([[0.1, -3, 0.5], [-0.1, 0, 1.5], [0.1, 2, 0.5]])))[::5]
    calm = density_waves(donor) * donor.drag + donor.radiation + BIAS + 5e-11 * random.normal(size=thrust.shape)
    left = without_thrust(calm + thrust, donor, firing if has_firings else None) - calm
    shares = rms(left) / rms(thrust)
    measured("share of the thrust that is left", shares)
    assert np.all(shares < most)


def test_a_centres_transplant_is_used_as_it_is_with_the_same_noise(small_simulation, tmp_path):
    for path in small_simulation.parent.glob("level1b/*07-01*"):
        data = read_level1b(path)
        is_made = (data.product, data.satellite) == ("ACC1B", "B")
        write_level1b(tmp_path, replace(data, product="ACH1B") if is_made else data)
    (own,) = read_arcs(load_config(small_simulation, SHORT))
    (made,) = read_arcs(load_config(small_simulation, [*SHORT, f"inputs.level1b={tmp_path}"]))
    assert not own.transplants
    assert {name: transplant.donor for name, transplant in made.transplants.items()} == {"B": "A"}
    np.testing.assert_allclose(*(arc.satellites["B"].accelerometer.measured for arc in (own, made)), atol=1e-14)


def test_different_thrusters_may_fire_at_one_epoch(small_simulation, shared, tmp_path):
    for path in small_simulation.parent.glob("level1b/*07-01*"):
        (tmp_path / path.name).symlink_to(path)
    real = read_level1b(next(shared.glob("data/level1b/grace_2016-02-14/THR1B*_A_*")))[:3]
    time = read_level1b(path).time[0] + np.array([100.0, 100.0, 200.0])
    real.fields["on_time_ms"][:, 0] = [30, 40, 50]
    write_level1b(tmp_path, replace(real, time=time))
    block = "parameters.thrusters={quantity='thruster_response', sigma=1e-6}"
    config = load_config(small_simulation, [*SHORT, f"inputs.level1b={tmp_path}", block])
    day = read_day(daily_archive(config).files(config.period.start), config)
    assert day.series["thrusters", "A"].fields["on_time_ms"][:, 0].tolist() == [30, 40, 50]
    assert not day.warnings


def test_only_the_receiver_has_the_parameters_of_a_transplant(fit):
    assert {name.owner for name in fit.linearisation.names if name.quantity == "transplant"} == {"B"}


def response_to_wave(fit, frequency, axis, phase=0.0):
    """The range-rates' response, by the variational equations, to a unit wave in the noise of the donor A."""
    linear = fit.linearisation
    transplant = fit.arc.transplants["B"]
    directions = {"A": np.eye(3)[axis], "B": transplant.turn[:, axis]}
    response = 0.0
    for name, delay in {"A": 0.0, "B": transplant.delay_s}.items():
        wave = np.cos(2 * np.pi * frequency * (fit.arc.time + delay) - phase)
        push = fit.orbits[name].satellite_frame @ directions[name]
        by_state = linear.state_partials[0][name]
        response += linear.variations[name].force_partials(push, wave[None], fit.series[0].time, by_state)[0]
    return response * fit.series[0].sigma


# At higher frequencies, z acts mostly through its tilt towards the track.
@pytest.mark.parametrize(("axis", "frequency"), [(0, 0.0012), (0, 0.011), (2, 0.0012)])
def test_hills_equations_give_the_rangings_response_to_a_shared_noise(fit, frequency, axis, measured):
    time = fit.series[0].time
    window = np.blackman(len(time))
    response = response_to_wave(fit, frequency, axis)
    amplitude = 2 * abs(window * response @ np.exp(2j * np.pi * frequency * time)) / window.sum()
    densities = [np.ones_like if index == axis else np.zeros_like for index in range(3)]
    (expected,) = shared_fast_noise(densities, fit.period, fit.arc.transplants["B"].delay_s)(np.array([frequency]))
    measured("ratio", amplitude / expected)
    assert amplitude == pytest.approx(expected, rel=0.01)


def test_the_donors_slow_noise_pushes_both_satellites_and_the_transplants_error_is_a_source(fit):
    arc = compress(fit, Band(12, fit.period))
    noise = AccelerometerNoise([np.ones_like] * 3)
    partials = force_partials(arc, [noise.partials(arc)], fit.arc.background.static.constant)
    frequency = slow_frequencies(arc)
    wave = 60
    phase = 2 * np.pi * frequency[wave] * arc.nodes.time[0]
    expected = arc.projections[0] @ response_to_wave(fit, frequency[wave], 0, phase) / fit.series[0].sigma
    found = partials[arc.rows[0], wave] / np.sqrt(2 * frequency[0])
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)
    assert list(noise.covariances(arc, partials[arc.observed_rows], NoiseEstimates())) == [
        "accelerometer",
        "transplant",
    ]


def test_the_error_of_a_transplant_is_taken_to_be_large_where_the_drag_is(flights):
    donor, receiver = flights
    sizes = transplanted(donor.drag + donor.radiation + BIAS, *flights).transplant.error_size
    assert np.mean(sizes**2) == pytest.approx(1)
    assert np.corrcoef(sizes, np.linalg.norm(receiver.drag, axis=1))[0, 1] > 0.98


def test_the_covariance_of_a_transplants_error_is_that_of_waves_times_its_size(fit, measured):
    """Each wave goes through the variational equations. The model does that only for the slow ones."""
    arc = compress(fit, Band(12, fit.period))
    noise = AccelerometerNoise([np.ones_like] * 3)
    partials = force_partials(arc, [noise.partials(arc)], fit.arc.background.static.constant)
    rows = arc.rows[0]
    modelled = noise.covariances(arc, partials[arc.observed_rows], NoiseEstimates())["transplant"].dense()[rows, rows]

    spacing = 2e-5
    frequency = np.arange(spacing / 2, 0.02, spacing)
    phases = 2 * np.pi * np.outer(frequency, fit.arc.time)
    waves = np.vstack([np.cos(phases), np.sin(phases)]) * fit.arc.transplants["B"].error_size
    series = fit.series[0]
    true = np.zeros_like(modelled)
    for axis, density in enumerate(TRANSPLANT_DENSITIES):
        forces = waves * np.tile(density(frequency) * spacing**0.5, 2)[:, None]
        direction = fit.orbits["B"].satellite_frame[:, :, axis]
        by_state = fit.linearisation.state_partials[0]["B"]
        effects = fit.linearisation.variations["B"].force_partials(direction, forces, series.time, by_state)
        of_rows = arc.projections[0] @ effects.T
        true += of_rows @ of_rows.T

    free = null_space(arc.local[rows][:, [name.quantity == "state" for name in arc.local_names]].T)
    ratios = eigvalsh(free.T @ true @ free, free.T @ modelled @ free)
    least, most = np.quantile(ratios, [0.1, 0.9])
    measured("true over modelled variances, for eight in ten directions", (least, most))
    assert 0.9 < least < most < 1.1


@pytest.mark.parametrize(
    ("name", "header", "expected"),
    [
        ("ACH1B_2023-06-01_D_04.txt", "", True),
        ("ACT1B_2019-06-01_D_04.txt", "", True),
        ("ACT1B_2019-06-01_D_04.txt", "simulated", False),
        ("ACT1B_2019-06-01_C_04.txt", "", False),
        ("ACT1B_2017-01-01_B_03.dat", "simulated", True),
        ("ACC1B_2017-01-01_B_02.dat", "", True),
        ("ACC1B_2017-05-10_B_02.dat", "", False),
    ],
)
def test_the_centres_transplants_are_known_by_name(tmp_path, name, header, expected):
    (tmp_path / name).write_text(header or "PRODUCER AGENCY")
    assert is_transplant(tmp_path / name) == expected
