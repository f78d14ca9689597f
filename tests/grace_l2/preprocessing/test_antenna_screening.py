"""Valid antenna offset corrections stay and false ones go, in fine pointing and in a wide deadband."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN, SMALL
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from grace_l2 import load_config, simulate
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.io.left_out import outside
from grace_l2.missions.mission import GRACE
from grace_l2.preprocessing.day import Day, read_day
from grace_l2.preprocessing.screening import screen
from grace_l2.preprocessing.sources import daily_archive
from orbit.attitude import attitude_at, quaternions_of
from orbit.vectors import dot, unit

RULES = load_config("operational").screening
PRODUCTS = {"range_rate": ("KBR1B", "X"), "attitude": ("SCA1B", "AB"), "positions": ("GNV1B", "AB")}
# Degrees, by the second of the day.
PITCHES = {
    "as flown": lambda second: 0 * second,
    "one degree": lambda second: 1 + 0 * second,
    "swings from 17 h on": lambda second: 1.5 * np.clip(second / 600 - 102, 0, 1) * np.sin(second / 300),
}


def real_day(shared, frames, pitch_deg):
    """2016-02-14 with both satellites pitched, and with what that adds to the correction for antennas at 1.45 m."""
    folder = shared / "data/level1b/grace_2016-02-14"
    series = {
        (data_type, letter): read_level1b(folder / f"{product}_2016-02-14_{letter}_02.dat")
        for data_type, (product, letters) in PRODUCTS.items()
        for letter in letters
    }
    ranging = series["range_rate", "X"]
    time = ranging.time
    orbits = [series["positions", letter] for letter in "AB"]
    first, second = (orbit.fields["position"][np.isin(orbit.time, time)] for orbit in orbits)
    sight = unit(frames.at(time).to_gcrs(second - first))
    turn = Rotation.from_rotvec(np.outer(pitch_deg(time - time[0]), [0, 1, 0]), degrees=True).as_matrix()
    for letter, sign in (("A", 1), ("B", -1)):
        stars = series["attitude", letter]
        flown = attitude_at(stars.time, stars.fields["quaternion"], time)
        pitched = flown @ turn
        series["attitude", letter] = replace(ranging, time=time, fields={"quaternion": quaternions_of(pitched)})
        added = sign * 1.45 * dot(sight, pitched[:, :, 0] - flown[:, :, 0])[:, 0]
        ranging.fields["antenna_offset"][:, :2] += np.column_stack([added, CubicSpline(time, added)(time, 1)])
    return Day(datetime.date(2016, 2, 14), GRACE, series, [], [])


@pytest.mark.parametrize("pitch", PITCHES)
def test_the_real_day_keeps_all_its_ranging_and_loses_false_corrections(shared, frames, pitch):
    day = real_day(shared, frames, PITCHES[pitch])
    ranging = day.series["range_rate", "X"]
    correction = ranging.fields["antenna_offset"]
    assert (np.abs(correction[:, 1]).max() > 2e-6) == (pitch != "as flown")
    assert screen(day, [], RULES, frames) == []

    false_rate = np.zeros(len(ranging.time))
    false_rate[3000:3024] = 2e-6
    false_rate[9000:9200] = 2e-6 * np.hanning(200)
    false_rate[15000] = 5e-6
    correction[:, 1] += false_rate
    without_attitude = screen(day, [], RULES)
    correction[:, 0] += 5 * np.cumsum(false_rate)  # now only the attitude shows that they are false
    for spans in (without_attitude, screen(day, [], RULES, frames)):
        assert len(spans) == 3
        assert not outside(ranging.time, spans)[false_rate > 0].any()


def test_a_fault_of_a_star_camera_goes_although_the_correction_follows_it(shared, frames):
    day = real_day(shared, frames, lambda second: 1.0 * np.exp(-(((second - 40000) / 30) ** 2)))
    (span,) = screen(day, [], RULES, frames)
    assert (span.start - day.span[0], span.end - day.span[0]) == pytest.approx((39400, 40600), abs=60)


def test_simulated_swings_keep_their_ranging_and_lose_a_false_correction(tmp_path, frames):
    settings = [
        *SMALL,
        *PLAIN,
        "period.days=1",
        "simulation.pointing_swing_deg=1.5",
        "simulation.noise.attitude_rad=2e-5",
    ]
    settings += ["simulation.events.false={kind='antenna_offset', start_h=7, minutes=3, size=2e-6}"]
    config = load_config(simulate(load_config("standard", settings), tmp_path))
    day = read_day(daily_archive(config).files(config.period.start), config)
    time = day.series["range_rate", "X"].time
    (span,) = screen(day, [], RULES, frames)
    assert (span.start - time[0], span.end - time[0]) == pytest.approx((25200 - 600, 25380 + 600), abs=10)
    fixed_limit = RULES.model_copy(update={"antenna_offset_follows_pointing": False})
    assert outside(time, screen(day, [], fixed_limit)).mean() < 0.02
