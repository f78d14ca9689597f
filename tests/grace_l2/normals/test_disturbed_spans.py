"""The minutes or hours of a fault lose their weight, and not the arc that holds them."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN, first_hours

from force_models.legendre import solid_harmonics
from force_models.stokes import layout, size
from grace_l2 import fit_orbit, load_config, read_arcs, simulate
from grace_l2.estimation.from_config import setup_of
from grace_l2.normals import disturbed_spans
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.normals.arc_noise import estimated_arc_noise
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates

# Each has a day of its own: the kind of event, its first and last hour, and its size.
FAULTS = {
    "minutes": ("range_rate_outlier", 5, 5.1, 3e-6),
    "from the start of the arc": ("bad_day", 0, 3.3, 1e-8),
    "larger than the drag": ("bad_day", 4, 9, 1e-7),
}
WORLD = [*(one for one in PLAIN if "enabled" not in one), f"period.days={len(FAULTS)}", "solution.max_degree=6"]
WORLD += ["simulation.world.signal_scale=0"]
WORLD += [
    f"simulation.events.day{day}={{kind='{kind}', start_h={24 * day + a}, minutes={60 * (b - a):.0f}, size={size}}}"
    for day, (kind, a, b, size) in enumerate(FAULTS.values())
]
NOISE = ["noise.range_rate.model=grace_kbr", *(f"noise.accelerometer_{a}.model=accelerometer_{a}" for a in ("xz", "y"))]
NOISE += ["variance_components.noise=arc", "variance_components.disturbances=true", "aod_errors.enabled=true"]
NOISE += ["aod_errors.max_degree=20"]


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    simulation = simulate(load_config("experiments/worlds/clean", WORLD), tmp_path_factory.mktemp("faults"))
    return dict(
        zip(FAULTS, map(fit_orbit, read_arcs(load_config(simulation, [*NOISE, *first_hours(12)]))), strict=True)
    )


def components(fit, has_solution=True):
    """The truth is the background, so the solution has no corrections and no errors."""
    setup = setup_of(fit.arc.config, fit.arc.background)
    gravity = setup.unknowns.gravity
    solution = TrialSolution(gravity.max_degree, np.zeros((len(gravity.names), 1)), np.zeros((0, 1)), {})
    equations = arc_equations(fit, setup, NoiseEstimates())
    estimates = NoiseEstimates(shares={"aod": 1.0})
    return estimated_arc_noise(equations, solution if has_solution else None, setup.noise, estimates)


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_found_whole_and_costs_no_other_revolution(fits, name, measured):
    found, (_, start, end, _) = components(fits[name]), FAULTS[name]
    hours = (np.array(found.disturbances) - fits[name].arc.time[0]) / 3600
    measured("spans, factors", (hours.tolist(), found.factors))
    ((first, last),) = hours
    assert start - 0.55 < first <= start and end <= last < end + 0.55
    assert found.factors["accelerometer"] < 2


def test_a_compact_mass_with_signal_above_the_solution_is_no_fault(fits, monkeypatch):
    fit = fits["minutes"]
    setup = replace(setup_of(fit.arc.config, fit.arc.background), unknowns=Unknowns(GravityParameters(2, 45)))
    equations = arc_equations(fit, setup, NoiseEstimates())
    # 6,000 Gt, some 300 km wide, below the satellites at 9 h
    position = equations.compressed.orbit.position_itrs[np.searchsorted(fit.arc.time, fit.arc.time[0] + 9 * 3600)]
    degrees = layout(45)[0]
    harmonics = solid_harmonics(position[None] / np.linalg.norm(position), 45)[0]
    mass = (1e-9 * harmonics / (2 * degrees + 1) * np.exp(-((degrees / 45) ** 2)))[4:]
    equations = replace(equations, residual=equations.residual + equations.design @ mass)
    solution = TrialSolution(30, mass[: size(30) - 4, None], np.zeros((0, 1)), {})

    def first_hours_of_spans():
        noise = estimated_arc_noise(equations, solution, setup.noise, NoiseEstimates(shares={"aod": 1.0}))
        return [round((start - fit.arc.time[0]) / 3600) for start, _ in noise.disturbances]

    assert first_hours_of_spans() == [5]
    monkeypatch.setattr(thresholds, "OMITTED_SHARE", 0.0)
    assert 9 in first_hours_of_spans()


def test_before_there_is_a_solution_a_fault_costs_the_whole_arc_weight_as_a_mass_change_would(fits):
    found = components(fits["from the start of the arc"], has_solution=False)
    assert found.disturbances == []
    assert found.factors["accelerometer"] > 100


def test_an_arc_is_never_made_to_fit_by_taking_it_all_out(fits, monkeypatch):
    monkeypatch.setattr(disturbed_spans, "_rough_accelerations", lambda _, starts: [np.ones(len(starts), bool)])
    found = components(fits["larger than the drag"])
    assert found.disturbances == []
    assert found.factors["accelerometer"] > 100


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_heavy_tails_of_a_real_day_cost_it_few_windows(shared, measured):
    inputs = {
        "level1b": "level1b/grace_2016-02-14",
        "static_field": "static/ITSG-Grace2018s.gfc",
        "ocean_tides": "ocean_tides/fes2004_Cnm-Snm.dat",
    }
    settings = [f"inputs.{key}={shared / 'data' / path}" for key, path in inputs.items()]
    settings += ["solution.max_degree=60", "variance_components={noise='arc', disturbances=true}"]
    (arc,) = read_arcs(load_config("no_accelerometer", [*settings, "forces.ocean_tides.max_degree=50"]))
    hours = np.diff(components(fit_orbit(arc)).disturbances).sum() / 3600
    measured("hours", hours)
    assert hours < 2.5
