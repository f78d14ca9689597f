"""Spike editing removes spikes, and keeps the signal of the ice sheets."""

import numpy as np
import pytest
from cases.rough_worlds import ice_settings
from conftest import PLAIN

from grace_l2 import fit_orbit, load_config, read_arcs, simulate
from grace_l2.observations.spikes import find_spikes


@pytest.fixture(scope="module")
def ice_fit(shared, tmp_path_factory):
    """A day of GRACE-FO without faults. Its signal is 1.5 times the real change from 2010 to December 2019."""
    folder = tmp_path_factory.mktemp("ice")
    world = [
        *PLAIN,
        "period={start=2019-12-02, days=1}",
        *ice_settings(shared, folder, 60),
        "forces.static_field={max_degree=60, time_terms='none'}",
        "simulation={mission='grace_fo', altitude_km=495, laser.enabled=true}",
        "simulation.world={model_degree=4, signal_scale=0}",
        "simulation.noise.spectra={range_rate.model='grace_fo_kbr', laser.model='lri'}",
    ]
    simulation = simulate(load_config("standard", world), folder / "world")
    recipe = load_config("operational").observations
    editing = [
        f"observations.{name}={{enabled=true, edit_spikes={group.edit_spikes}, edit_sigmas={group.edit_sigmas}}}"
        for name, group in recipe.ranging.items()
    ]
    (arc,) = read_arcs(load_config(simulation, [*editing, "forces.time_variable_field.enabled=false"]))
    return fit_orbit(arc)


def test_the_ice_sheets_lose_no_ranging(ice_fit):
    assert np.abs(ice_fit.equations["laser"][0].residual).max() > 4e-6
    assert list(ice_fit.arc.left_out) == []


@pytest.mark.parametrize("instrument", ["laser", "range_rate"])
@pytest.mark.parametrize("seconds", [5, 20])
def test_spikes_of_one_micrometre_per_second_are_found_even_against_the_largest_peak(ice_fit, instrument, seconds):
    (series,) = ice_fit.equations[instrument]
    peak = series.time[np.argmax(np.abs(series.residual))]
    is_spike = (series.time - peak) % 600 < seconds
    residual = series.residual - 1e-6 * np.sign(series.residual[series.time == peak]) * is_spike
    found = find_spikes(series.time, residual, 6)
    assert found[is_spike].mean() > 0.99
    assert found[series.time == peak].all()
    assert found[~is_spike].sum() <= 2


def test_a_segment_of_a_few_samples_is_judged_by_its_median():
    time = np.append(np.arange(0.0, 1000, 5), 2000 + np.arange(0.0, 25, 5))
    residual = np.random.default_rng(1).normal(0, 1e-7, len(time))
    residual[-3] += 1e-5
    assert np.flatnonzero(find_spikes(time, residual, 6)).tolist() == [len(time) - 3]
