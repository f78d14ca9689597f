import csv
import json

import numpy as np
import pytest
from cases.prediction import MISSION, NO_PRODUCTS, WEIGHTS, rms, true_error, with_sources
from conftest import first_hours

from grace_l2 import Progress, estimate, load_config, predict, read_arcs, read_field, simulate
from grace_l2.config.section import changed
from grace_l2.evaluation.water_height import degree_amplitudes
from grace_l2.prediction.catalogue import World, untreated_sources
from grace_l2.prediction.choice import simplifications

ONE_DAY = [*MISSION, *NO_PRODUCTS, "period.days=1", "solution.max_degree=6", *first_hours(12, days=1)]
# Groups with weights, knots, a constraint, tide parameters, and a scale matrix that lacks the true misalignment.
INTRICATE = ["weights.positions=4", "submonthly={enabled=true, max_degree=3, interval_s=21600}"]
INTRICATE += ["constraints.kaula={sigma=1e-10}", "tide_parameters={enabled=true, max_degree=3}"]
INTRICATE += ["parameters.scale={components=['xx', 'yy', 'zz'], scope='solution'}", *WEIGHTS["right"]]


@pytest.mark.filterwarnings("ignore:Atmospheric tides|Biases and scales")
def test_a_closed_loop_without_noise_has_the_predicted_errors_and_sigmas(tmp_path, measured):
    world = [*with_sources("tides"), "simulation.world.signal_degree=9", "simulation.misalignment=0.01"]
    simulation = simulate(load_config("standard", [*ONE_DAY, *world]), tmp_path / "simulation")
    config = load_config(simulation, INTRICATE)
    prediction = predict(config, tmp_path / "out", draws=1, correlate=["c_*_0", "xx"], progress=Progress())
    solution = estimate(read_arcs(config))

    # The first draw of the tides is the simulated one, and the other sources are not random.
    assert list(prediction.errors) == ["accelerometer_calibration", "tides", "signal"]
    error = true_error(solution.field, simulation)
    misfit = rms(prediction.total[0] - error)
    measured("misfit over each source", {name: misfit / rms(draws) for name, draws in prediction.errors.items()})
    assert misfit < 1e-3 * min(rms(draws) for draws in prediction.errors.values())

    formal = solution.solution.sigmas / solution.solution.sigma0
    np.testing.assert_allclose(prediction.sigmas[4:], formal[:45], rtol=1e-3)
    assert len(prediction.correlated) == 5 + 2
    expected = solution.covariance().take(np.array([0]), np.array([5]))[0, 0] / solution.sigmas[4] / solution.sigmas[9]
    assert prediction.correlations[0, 1] == pytest.approx(expected, abs=1e-3)  # C20 and C30


def test_under_the_right_weights_the_noise_adds_up_to_the_formal_errors(main, tmp_path, measured):
    settings = [*ONE_DAY, *WEIGHTS["right"], "variance_components.noise=month", "simulation.noise.attitude_rad=1e-6"]
    result = main("predict", "standard", "--out", tmp_path, "--draws", 200, *(f"--set={text}" for text in settings))
    assert result.returncode == 0, result.stderr
    assert "under the assumed noise" in result.stdout + result.stderr
    assert "leave out simulation.noise.attitude_rad" in result.stderr

    summary = json.loads((tmp_path / "prediction.json").read_text())
    assert summary["outputs"] == ["budget.csv", "correlations.csv", "errors.gfc", "maps.nc"]
    assert summary["untreated"] == ["simulation.noise.attitude_rad"]
    with (tmp_path / "budget.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["source"] == "total"]
    ratios = [float(row["error"]) for row in rows] / degree_amplitudes(read_field(tmp_path / "errors.gfc").sigmas)[2:]
    measured("budget over formal errors", ratios)
    np.testing.assert_allclose(ratios, 1, atol=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--draws", 0], "--draws is 0"),
        (["--correlate", "c_99_0"], "c_99_0 matches no unknown"),
        (["--set", "period={start=2008-07-01, months=2}"], "single solution"),
        (["--set", "solution.max_degree=720"], "GB of memory"),
        (["--set", "simulation.errors.max_degree=20"], "does nothing"),
    ],
)
def test_bad_input_is_refused_before_any_work(main, tmp_path, options, cause):
    result = main("predict", "standard", "--out", tmp_path / "out", *options)
    assert result.returncode == 2
    assert cause in result.stderr
    assert not (tmp_path / "out").exists()


def test_whatever_the_budget_cannot_treat_is_named(tmp_path):
    settings = ["simulation.artefacts={twang_m_s2=1e-6, second_accelerometer='transplant'}", "gps.enabled=true"]
    settings += ["simulation.events.burn={kind='manoeuvre', size=1e-4, start_h=1, minutes=1}"]
    config = load_config("standard", settings)
    run = changed(config, {"forces.aod1b.enabled": False})
    named = " ".join(untreated_sources(World(config, {}, tmp_path), run))
    for source in ("GPS", "transplanted", "twang_m_s2", "events.burn", "forces.aod1b"):
        assert source in named
    assert not list(simplifications(config))
