"""What the accelerometer data, THR1B and SCA1B show of the instruments' artefacts, on series that are made here."""

import datetime

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import detrend

from grace_l2.formats.level1b.reader import Level1B, read_level1b
from grace_l2.missions.mission import GRACE
from grace_l2.preprocessing.accelerations import crn_filtered, low_pass
from grace_l2.preprocessing.bias_jumps import find_jumps
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.thermometers import is_thermal, wander
from grace_l2.preprocessing.thrusters import on_times, shows_firings, without_firings
from orbit.time import gps_seconds

DATE = datetime.date(2016, 2, 14)
SECONDS = gps_seconds(DATE) + np.arange(86400.0)
TIME = SECONDS[::5]
PERIOD = 5530.0
PUSHES = 1e-6 * np.array([[0, -3, 0.5], [0, 0, -2.5], [0, 2, 0.5], [-0.1, 0, 1.5], [0, -2.5, 0.5], [0, -2.5, 0.5]])


def surface_forces(time):
    """Drag, and sunlight with a shadow that slowly grows, on top of biases and noise."""
    angle = 2 * np.pi * (time - time[0]) / PERIOD
    light = np.clip((np.cos(angle) + 0.5 - 1e-3 * angle) / 0.02, 0, 1)
    sunlight = 3e-8 * light[:, None] * np.column_stack([np.sin(angle), 0.8 + 0 * angle, np.cos(angle)])
    drag = np.outer(np.exp(np.cos(angle - 1)), [-1e-7, 1e-8, 1e-9])
    noise = np.random.default_rng(1).normal(0, [5e-11, 5e-10, 5e-11], (len(time), 3))
    return sunlight + drag + noise + [1e-6, 3e-5, -5e-7]


def day_with(firings):
    return Day(DATE, GRACE, {("thrusters", "A"): firings}, [], [])


def firings_at(time, on_time_ms):
    return Level1B("THR1B", "A", np.array(time), {"on_time_ms": np.array(on_time_ms)}, np.zeros(len(time), np.uint8))


@pytest.fixture(scope="module")
def thrust(shared):
    """The real firings of a day, which come in bursts, as Level-1B's filter shows them."""
    firings = read_level1b(shared / "data/level1b/grace_2016-02-14/THR1B_2016-02-14_A_02.dat")
    return low_pass(crn_filtered(on_times(day_with(firings), "A", SECONDS) @ PUSHES), 5)[::5]


def test_on_times_keep_the_impulse_and_the_middle_of_a_firing():
    on_time_ms = np.zeros((1, 14))
    on_time_ms[0, [2, 8]] = 400
    shares = on_times(day_with(firings_at([TIME[10] + 1], on_time_ms)), "A", TIME)
    assert 5 * shares.sum(axis=0) == pytest.approx([0, 0, 0.4, 0, 0, 0])
    assert np.average(TIME - TIME[10], weights=shares[:, 2]) == pytest.approx(1.2)


def test_an_arc_with_a_day_that_lacks_thr1b_has_no_on_times():
    day = day_with(firings_at([TIME[10]], np.ones((1, 14))))
    assert on_times(day, "A", np.append(TIME, TIME + 86400)) is None
    assert on_times(day, "B", TIME) is None


def test_the_spikes_of_real_bursts_are_found_without_thr1b(thrust, measured):
    data = surface_forces(TIME) + thrust
    spikes = data - without_firings(data, 5.0)
    missed, whole = (gaussian_filter1d(values[:, 1], 10) for values in (spikes - thrust, thrust))
    measured("share that is missed", missed.std() / whole.std())
    assert missed.std() < 0.35 * whole.std()


def test_shadows_firings_and_a_changing_temperature_are_no_jumps(thrust):
    warming = np.outer(np.exp(-(TIME - TIME[0]) / 3e4), [1e-7, 1e-6, 1e-7])
    assert find_jumps(TIME, surface_forces(TIME) + thrust + warming, PERIOD) == []


def test_jumps_are_found_at_their_epochs_up_to_the_ends_of_an_arc(thrust):
    sizes = {150: [1e-8, 6e-8, -1e-8], 7000: [0, -8e-8, 0], 11111: [2e-8, 0, 0], 17100: [0, 5e-8, 3e-8]}
    data = surface_forces(TIME) + thrust
    for index, size in sizes.items():
        data[index:] += size
    jumps = find_jumps(TIME, data, PERIOD)
    assert [jump.index for jump in jumps] == list(sizes)
    assert np.array([jump.size for jump in jumps]) == pytest.approx(np.array([*sizes.values()]), abs=5e-9)


def test_an_arc_of_one_revolution_has_nothing_to_compare_with():
    assert find_jumps(TIME[:1100], surface_forces(TIME[:1100]), PERIOD) == []


def test_the_wander_is_the_bias_without_the_surface_forces(measured):
    bias = np.outer(np.sin(2 * np.pi * (TIME - TIME[0]) / 40000), [1e-8, 1e-7, 1e-8])
    slow, _ = wander(TIME, surface_forces(TIME) + bias, PERIOD)
    error = slow - (bias - bias.mean(axis=0))
    # The shadow grows, which changes the mean of the sunlight. A polynomial bias takes that up.
    error = detrend(error, axis=0)
    measured("error", error.std(axis=0))
    assert error.std(axis=0).max() < 5e-10


def test_data_show_an_artefact_only_if_they_have_it(thrust):
    """Without these tests, the parameters raise the formal errors of a clean world by a quarter."""
    clean = surface_forces(TIME)
    assert not shows_firings(clean, 5.0)
    assert shows_firings(clean + thrust, 5.0)
    days = (TIME - TIME[0])[:, None] / 86400
    assert not is_thermal(wander(TIME, clean + 1e-6 * days**2, PERIOD)[0])
    assert is_thermal(wander(TIME, clean + 1e-8 * np.sin(15 * days), PERIOD)[0])
