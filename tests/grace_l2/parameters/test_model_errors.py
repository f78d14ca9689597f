"""Tide parameters under their covariance, and errors of the de-aliasing model, in closed loop."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import PLAIN, first_hours

from grace_l2 import InputError, fit_orbit, load_config, read_arcs, read_field, read_normals, run, simulate, solve
from grace_l2.estimation.from_config import setup_of
from grace_l2.formats.tides.models import read_tides
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.orbit_fit.fit import OrbitFit, tabulate
from grace_l2.orbit_fit.linearisation import Linearisation
from grace_l2.parameters.tides import TideCorrections
from grace_l2.stochastic.estimates import NoiseEstimates

SMALL = ["simulation.world.static_degree=12", "simulation.world.model_degree=6", *PLAIN]
SMALL += ["products.report=false", "products.tables=false", "products.post_fit=false", "parameters.bias.basis=constant"]
TIDES = "tide_parameters={enabled=true, weight=0.01}"


@pytest.fixture(scope="module")
def tides(tmp_path_factory):
    """Runs settings on four days whose only errors are the tides', which reach past the parameters' degree."""
    folder = tmp_path_factory.mktemp("tides")
    settings = [*SMALL, "period.days=4", "solution.max_degree=24", "tide_parameters.max_degree=9"]
    settings += ["simulation.errors.max_degree=12", "simulation.world.signal_scale=0"]
    simulation = simulate(load_config("experiments/tide_aliasing", settings), folder / "simulation")

    def process(name, *changes):
        return folder / name, run(load_config(simulation, changes), folder / name, threads=1)[0]

    process.simulation = simulation
    return process


def test_eight_waves_to_degree_30_and_a_field_to_96_are_the_papers_24717_unknowns():
    names = TideCorrections(load_config("gfz_otvcm").tide_parameters.waves, 30).names
    assert len(set(names)) + 97**2 - 4 == 24_717
    assert {name.component for name in names if name.component.endswith("_7_0")} == {"c+_7_0", "s+_7_0"}


def test_prograde_and_retrograde_coefficients_mean_what_they_do_in_fes2004(shared):
    path = shared / "data/ocean_tides/fes2004_Cnm-Snm.dat"
    rows = (line.split() for line in path.read_text(errors="replace").splitlines())
    listed = {
        f"{kind}_{row[2]}_{row[3]}": 1e-11 * float(value)
        for row in rows
        if row[:1] == ["255.555"]
        for kind, value in zip(("c+", "s+", "c-", "s-"), row[4:], strict=True)
    }
    corrections = TideCorrections(("M2",), 6)
    sets = corrections.product(
        np.array([listed[name.component] for name in corrections.names]), read_tides(path, 6).sets
    ).sets.coefficients
    np.testing.assert_allclose(
        sets, read_tides(path, 6).only(["255.555"]).sets.truncated(2, None).coefficients, atol=1e-20
    )


@pytest.mark.parametrize(("compress", "tolerance"), [("false", 1e-6), ("true", 3e-3)])
def test_tide_partials_match_finite_differences(tides, compress, tolerance, measured):
    settings = [TIDES, f"solution.compress={compress}", "forces.ocean_tides.admittance=true", "arcs.minimum_s=3600"]
    (arc,) = read_arcs(load_config(tides.simulation, [*settings, "period.days=1", *first_hours(2)]))
    fit, setup = fit_orbit(arc), setup_of(arc.config, arc.background)
    corrections = setup.unknowns.others["tides"]

    def equations(values):
        sets = corrections.product(values[-len(corrections.names) :], setup.field).sets
        extra = replace(corrections.model.only(corrections.doodson_numbers), sets=sets)
        tables = tabulate(arc, arc.background.gravity(*arc.time[[0, -1]], [extra]), fit.orbits)
        return arc_equations(OrbitFit.at(Linearisation(arc, fit.orbits, tables), fit.values), setup, NoiseEstimates())

    step = np.random.default_rng(0).normal(0, 1e-10, len(setup.unknowns.names))
    step[: len(setup.unknowns.gravity.names)] = 0
    here, rows = equations(0 * step), equations(step).compressed.fit.series[0]
    residual = here.compressed.fit.series[0].residual - rows.residual
    numeric = here.compressed.projections[0] @ residual / rows.sigma
    analytic = here.design @ (step if here.expansion is None else here.expansion @ step)
    error = np.abs(analytic[here.compressed.rows[0]] - numeric).max() / np.abs(numeric).max()
    measured("relative", error)
    assert error < tolerance


def test_with_tide_parameters_the_fast_path_gives_the_field_of_the_reference_path(tides, measured):
    settings = [TIDES, "period.days=1", *first_hours(6), "solution.max_degree=6"]
    fast, reference = (
        read_field(tides(f"path_{on}", *settings, f"solution.compress={on}")[0] / "solution.gfc")
        for on in ("true", "false")
    )
    difference = (fast.constant.coefficients - reference.constant.coefficients)[4:] / reference.sigmas[4:]
    measured("sigmas", np.abs(difference).max())
    assert np.abs(difference).max() < 0.05


@pytest.fixture(scope="module")
def halves(tides):
    """The normal equations of two days each, with tide parameters."""
    return [tides(f"from_{day}", TIDES, f"period.start=2008-07-0{day}", "period.days=2") for day in (1, 3)]


@pytest.fixture(scope="module")
def without(halves, tmp_path_factory):
    return solve(
        [folder for folder, _ in halves], tmp_path_factory.mktemp("without"), ["tide_parameters.enabled=false"]
    )


def test_the_covariance_halves_tidal_aliasing_though_the_truth_is_not_in_the_ensemble(
    halves, without, tmp_path, measured
):
    with_vcm = solve([folder for folder, _ in halves], tmp_path)
    measured("ocean RMS without and with", (without["ocean_wrms_m"], with_vcm["ocean_wrms_m"]))
    assert with_vcm["ocean_wrms_m"] < 0.5 * without["ocean_wrms_m"]


def test_a_heavy_weight_holds_one_wave_and_all_weights_give_the_solution_without_tides(
    tides, halves, tmp_path, measured
):
    folder, free = halves[0]
    held = solve(folder, tmp_path / "s2", ["tide_parameters.weights.s2=1e8"])["tides"]
    assert held["S2"] < 1e-3 * free["tides"]["S2"]
    measured("M2 with S2 held, over M2 with S2 free", held["M2"] / free["tides"]["M2"])
    assert held["M2"] == pytest.approx(free["tides"]["M2"], rel=0.08)
    fixed, plain = solve(folder, tmp_path / "all", ["tide_parameters.weight=1e12"]), tides("plain", "period.days=2")[1]
    assert fixed["ocean_wrms_m"] == pytest.approx(plain["ocean_wrms_m"], rel=1e-3)


def test_spans_with_fields_of_their_own_give_a_better_tide_model_that_a_run_reads(tides, halves, tmp_path):
    parts = [folder for folder, _ in halves]
    solve(parts, tmp_path / "model", ["tide_parameters.weight=0.1"], tides=True)
    ensemble = tides.simulation.parent / "models/tide_ensemble"
    truth = read_tides(ensemble / "truth.txt", 9)
    before, after = (
        read_tides(path, 9).only(truth.waves) for path in (ensemble / "model_1.txt", tmp_path / "model/ocean_tides")
    )
    errors = [
        replace(m, sets=replace(m.sets, coefficients=m.sets.coefficients - truth.sets.coefficients))
        for m in (before, after)
    ]
    assert np.linalg.norm(errors[1].water_amplitudes()) < 0.9 * np.linalg.norm(errors[0].water_amplitudes())

    config = load_config(tides.simulation, [f"inputs.ocean_tides={tmp_path / 'model/ocean_tides'}", "period.days=1"])
    (arc,) = run(config, tmp_path / "improved", until="orbits")[0]["arcs"]
    assert arc["range_rate_rms_m_s"] < 0.7 * halves[0][1]["arcs"][0]["range_rate_rms_m_s"]
    other = tides(
        "on_folder",
        TIDES,
        f"inputs.ocean_tides={tmp_path / 'model/ocean_tides'}",
        "period.days=1",
        "solution.max_degree=4",
        *first_hours(4),
    )[0]
    with pytest.raises(InputError, match="rest on different ocean tide models"):
        solve([other, parts[1]], tmp_path / "mixed")
    with pytest.raises(InputError, match="not the tide model that the runs corrected"):
        solve(parts, tmp_path / "other", [f"inputs.ocean_tides={ensemble / 'truth.txt'}"], tides=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("tide_parameters.max_degree=10", r"tide_covariance.h5: the covariance of M2 .* does not reach degree 10"),
        ("tide_parameters.waves=['M2', '075.555']", r"tide_covariance.h5: the covariance of 075.555 is missing"),
        ("tide_parameters.waves=['M2', '255.555']", "names a wave twice"),
        ("tide_parameters.weights.X9=2", "'X9' is not a tidal wave"),
        ("forces.ocean_tides.waves=['255.555']", "has no wave S2 to correct"),
        ("forces.ocean_tides.max_degree=4", "is above forces.ocean_tides.max_degree"),
        ("weights.rangerate=3", "is no observation group"),
    ],
)
def test_what_does_not_fit_is_refused_before_any_work(tides, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run(load_config(tides.simulation, [TIDES, change]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_aod_covariance_lowers_the_errors_and_brings_the_formal_ones_near_them(tmp_path, measured):
    settings = [
        "period.start=2008-07-01",
        "period.days=3",
        "simulation.errors={aod=3, max_degree=12}",
        *first_hours(12),
    ]
    settings += [
        "solution.max_degree=12",
        "observations.range_rate.sigma_m_s=3e-8",
        "aod_errors={max_degree=12, interval_s=10800}",
    ]
    simulation = simulate(load_config("standard", [*SMALL, *settings]), tmp_path / "simulation")
    without, with_aod = (
        run(load_config(simulation, [f"aod_errors.enabled={on}"]), tmp_path / on, threads=1)[0]
        for on in ("false", "true")
    )
    measured("without and with", [(s["sigma0"], s["closed_loop"]) for s in (without, with_aod)])
    assert with_aod["closed_loop"]["error_rms_m"] < 0.7 * without["closed_loop"]["error_rms_m"]
    assert with_aod["sigma0"] == pytest.approx(1, abs=0.05)
    # The errors last from one arc into the next, which no model of single arcs can know.
    assert with_aod["closed_loop"]["error_over_sigma_rms"] < 1.5 < 10 < without["closed_loop"]["error_over_sigma_rms"]
    assert len(read_normals(tmp_path / "true/normals.h5").parameters) == 13**2 - 4
