"""The check for signal above a solution's degree."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases.hidden_truth import run_without_truth

from force_models.stokes import Stokes, size
from grace_l2.evaluation.omitted_signal import omitted_signal_ratio
from orbit.time import DAY

PERIOD_S = 5630
DEGREE = 20


def solution_with_signal(over_formal, max_degree=DEGREE):
    """A solution whose corrections are so many formal errors, beside the noise."""
    count = size(max_degree)
    field = Stokes(np.full(count, np.hypot(over_formal, 1)), 1.0, 1.0)
    return SimpleNamespace(field=field, reference=Stokes(np.zeros(count), 1.0, 1.0), sigmas=np.ones(count))


def days_of(accelerations, count=6, seed=1):
    """Residuals along a polar orbit, from a function of the latitude, the longitude and the angle along the orbit."""
    random = np.random.default_rng(seed)
    for day in range(count):
        time = np.arange(day * DAY, (day + 1) * DAY, 5.0)
        angle = 2 * np.pi * time / PERIOD_S
        latitude = np.arcsin(np.sin(angle))
        longitude = np.where(np.cos(angle) > 0, 0, np.pi) - 2 * np.pi * time / DAY
        rates = 5 * np.cumsum(accelerations(latitude, longitude, angle) + random.normal(size=len(time)))
        places = {"latitude_deg": np.degrees(latitude), "longitude_deg": np.degrees(longitude)}
        yield {"range_rate": {"time": time, "residual_m_s": rates, **places}, "positions_A": {"time": time}}


def waves_of(*cycles):
    """A field of order 2. Each wave reaches two cycles per revolution above its own."""

    def accelerations(latitude, longitude, angle):
        return sum(np.cos(n * latitude) for n in cycles) * np.cos(latitude) ** 2 * np.cos(2 * longitude)

    return accelerations


def test_signal_that_goes_on_above_the_degree_has_the_size_of_the_last_degrees():
    assert omitted_signal_ratio(days_of(waves_of(12, 28)), solution_with_signal(5)) == pytest.approx(5)


def test_signal_that_ends_at_the_degree_is_not_taken_for_more():
    assert omitted_signal_ratio(days_of(waves_of(12, 18)), solution_with_signal(5)) == 0


def test_noise_that_agrees_between_days_by_chance_is_not_taken_for_signal():
    ratios = [omitted_signal_ratio(days_of(waves_of(12), seed=seed), solution_with_signal(50)) for seed in range(60)]
    assert np.count_nonzero(ratios) <= 1


def test_steps_at_the_shadow_are_not_taken_for_signal():
    def with_shadow(latitude, longitude, angle):
        return waves_of(12)(latitude, longitude, angle) + 30 * (np.sin(angle + 1) > 0.4)

    assert omitted_signal_ratio(days_of(with_shadow), solution_with_signal(5)) < 0.5


@pytest.mark.parametrize(("days", "max_degree"), [(1, DEGREE), (6, 13)])
def test_one_day_or_a_low_degree_gives_no_check(days, max_degree):
    assert omitted_signal_ratio(days_of(waves_of(12, 28), days), solution_with_signal(5, max_degree)) is None


def test_a_run_without_a_truth_that_omits_signal_is_not_called_good(tmp_path, measured):
    summary, true_over_formal = run_without_truth("signal above the degree", 4, 5, tmp_path)
    measured("true over formal errors, and the check", (true_over_formal, summary["omitted_signal_ratio"]))
    assert true_over_formal > 2
    assert summary["error_check"]["ratio"] < summary["error_check"]["limit"]
    assert [text for text in summary["warnings"] if "goes on above degree 16" in text]
    assert summary["verdict"]["status"] == "suspect"
