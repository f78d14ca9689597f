"""Sub-monthly fields, de-aliasing errors across arcs and shorter spans, on three simulated days of a changing field."""

import datetime
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import first_hours
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, orth, solve_triangular, toeplitz

import grace_l2
from force_models.geopotential import Geopotential
from grace_l2 import InputError, load_config, read_field, run, simulate
from grace_l2.background.error_models import aod_error_blocks
from grace_l2.commands.run.days import ArcsInFiles
from grace_l2.commands.run.plan import Plan
from grace_l2.design.partials import force_partials
from grace_l2.estimation import estimator
from grace_l2.estimation.knots import StoredKnots
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.normals import setup
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.orbit_fit.linearisation import Linearisation
from grace_l2.parameters.partials import HarmonicPartials
from grace_l2.runtime.mpi import ALONE
from grace_l2.stochastic.estimates import NoiseEstimates
from orbit.time import DAY, gps_seconds

DEGREE, DAYS, START = 5, 3, gps_seconds(datetime.date(2008, 7, 1))
WORLD = [f"solution.max_degree={DEGREE}", "period.start=2008-07-01", f"period.days={DAYS}", "orbit.step_s=10"]
WORLD += ["orbit.gradient_degree=5", "simulation.world.static_degree=5", "forces.third_bodies.enabled=false"]
WORLD += [f"forces.{name}.enabled=false" for name in ("solid_tides", "ocean_tides", "atmospheric_tides", "aod1b")]
WORLD += ["forces.ocean_pole_tide.enabled=false", "observations.positions.sampling_s=300"]
WORLD += [f"products.{name}=false" for name in ("report", "grids", "tables", "shm", "post_fit")]
WORLD += first_hours(7)
# C21, S22 and C31 swing by 1e-9 in a week.
SWING = """product_type gravity_field
modelname swing
earth_gravity_constant 3.986004415e14
radius 6378136.3
max_degree 3
end_of_head
""" + "".join(
    f"gfct {n} {m} {float(n == 0)} 0 0 0 20080702\nasin {n} {m} {c} {s} 0 0 0.02\n"
    for n in range(4)
    for m in range(n + 1)
    for c, s in [{(2, 1): (1e-9, 0), (2, 2): (0, 1e-9), (3, 1): (1e-9, 0)}.get((n, m), (0, 0))]
)
FIELDS = ["submonthly.enabled=true", "submonthly.max_degree=3", "products.submonthly=true"]
KAULA = [*FIELDS, "submonthly.constraint=kaula", "submonthly.sigma=2e-9", "submonthly.power=1"]
SPLINE = [*KAULA, "submonthly.basis=cubic_spline"]
ACROSS = ["aod_errors.enabled=true", f"aod_errors.max_degree={DEGREE}", "aod_errors.across_arcs=true"]
LOW = 12  # coefficients of degrees 2 and 3


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("submonthly")
    (folder / "swing.gfc").write_text(SWING)
    signal = f"simulation.series.swing={{path='{folder / 'swing.gfc'}', role='truth'}}"
    return simulate(load_config("standard", [*WORLD, signal]), folder / "simulation")


@pytest.fixture(scope="module")
def plain(world):
    """The folder of a run with a constant field, and with spans."""
    spans = ["spans.sliding={days=2, step_days=1}", "spans.daily={days=1, max_degree=4}", "spans.once.days=2"]
    run(load_config(world, spans), world.parents[1] / "plain", threads=1)
    return world.parents[1] / "plain"


@pytest.fixture(scope="module")
def solved(world, plain):
    """Runs with other settings, on the orbits of `plain`. Each is made once."""
    folders = {}

    def folder(*settings):
        if settings not in folders:
            out = shutil.copytree(plain, plain.with_name(f"run_{len(list(plain.parent.iterdir()))}"))
            run(load_config(world, settings), out, overwrite=True, threads=1)
            folders[settings] = out
        return folders[settings]

    return folder


@pytest.fixture(scope="module")
def fits(world):
    """The fitted arcs under other settings."""
    return lambda *settings: list(map(grace_l2.fit_orbit, grace_l2.read_arcs(load_config(world, settings))))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def field_of(path):
    field = read_field(path)
    return field.constant.coefficients[4:], field.sigmas[4:]


def assert_same_field(one, other, limit=1e-6):
    (values, sigmas), (expected, of_expected) = field_of(one), field_of(other)
    assert np.abs((values - expected) / sigmas).max() < limit
    assert sigmas == pytest.approx(of_expected, rel=limit, abs=0)


def assert_same_check(folder, other):
    assert summary_of(folder)["error_check"] == pytest.approx(summary_of(other)["error_check"], rel=1e-5)


def b_splines(time, order, first, last):
    """On daily knots, for days `first` to `last`, as columns among those of all days."""
    knots = START + DAY * np.arange(first - order, last + 2 + order)
    own = BSpline.design_matrix(time, knots, order, extrapolate=True).toarray()
    return np.pad(own, ((0, 0), (first, DAYS - 1 - last)))


def dense_solution(config, folder, order, in_time, halves=slice(0, 0)):
    """All rows and all parameters in one matrix: the field, the splines, any errors at every knot, and each arc's own.

    The field's columns in `halves` come once more before the arcs' own, with the sign of each day's half.
    Returns the estimates, their covariance, and each arc's parameters by name with their column and fitted value.
    """
    month = Plan(config, folder, ALONE).month("", ALONE)
    parts, locals_, residuals, names, dropped = [], [], [], [], np.zeros(2)
    for number, day in enumerate(month.stretches):
        for fit in (ArcsInFiles(month, "").fit(arc) for arc in month.read(day)[1]):
            arc = arc_equations(fit, month.setup.over(month.days), NoiseEstimates()).compressed
            forces = [
                HarmonicPartials(2, DEGREE),
                HarmonicPartials(2, 3, b_splines(arc.nodes.time, order, number, number)),
            ]
            if config.aod_errors.enabled:
                place = np.clip((arc.nodes.time - START) / DAY, number, number + 1) * 4
                forces.append(
                    HarmonicPartials(2, DEGREE, np.maximum(1 - np.abs(place[:, None] - np.arange(4 * DAYS + 1)), 0))
                )
            else:
                dropped += np.sum(arc.dropped, axis=0)
            partials = force_partials(arc, forces, month.setup.field)
            parts.append(np.hstack([partials, (1, -1, -1)[number] * partials[:, halves]]))
            locals_.append(arc.local)
            residuals.append(arc.residual)
            names += [
                (str(name), len(parts) - 1, value)
                for name, value in zip(fit.linearisation.names, fit.estimates, strict=True)
            ]
    design, count = np.hstack([np.vstack(parts), block_diag(*locals_)]), (DEGREE + 1) ** 2 - 4
    if in_time is None:  # the first knot's signal goes into the constant field
        constraint = np.eye(LOW, design.shape[1], count) / 1e-10
    else:
        covariances = [np.kron(in_time, np.diag((2e-9 / np.repeat([2, 3], [5, 7])) ** 2))]
        if config.aod_errors.enabled:
            covariances.append(
                np.kron(toeplitz(np.exp(-np.arange(4 * DAYS + 1) / 4)), aod_error_blocks(DEGREE)["full"][1])
            )
        factor = np.linalg.cholesky(block_diag(*covariances))
        constraint = solve_triangular(factor, np.eye(len(factor), design.shape[1], count), lower=True)
    design, observed = np.vstack([design, constraint]), np.concatenate([*residuals, np.zeros(len(constraint))])
    scales = np.linalg.norm(design, axis=0)
    triangle = np.linalg.qr(np.column_stack([design / scales, observed]), mode="r")
    inverse = solve_triangular(triangle[:-1, :-1], np.eye(len(scales))) / scales[:, None]
    variance = (triangle[-1, -1] ** 2 + dropped[1]) / (len(design) + dropped[0] - len(scales))
    columns = {(name, arc): (i - len(names), value) for i, (name, arc, value) in enumerate(names)}
    return inverse @ triangle[:-1, -1], np.sqrt(variance) * inverse, columns


# The autocorrelations of y(k) = 0.9 y(k − 1) − 0.2 y(k − 2) + noise, from its roots 0.5 and 0.4.
SECOND_ORDER = toeplitz(3.5 * 0.5 ** np.arange(DAYS + 3) - 2.5 * 0.4 ** np.arange(DAYS + 3))
CASES = {
    "free": ([*FIELDS, "submonthly.constraint=none", "arcs.maximum_s=14400"], 0, None),
    "spline": ([*SPLINE, "submonthly.autoregression=[0.9, -0.2]", "products.post_fit=true"], 3, SECOND_ORDER),
    "errors": ([*KAULA, "submonthly.basis=linear_spline", *ACROSS], 1, toeplitz(np.exp(-np.arange(DAYS + 1)))),
}


@pytest.mark.parametrize("case", CASES)
def test_a_run_equals_the_dense_solution_with_nothing_eliminated(case, world, solved, measured):
    settings, order, in_time = CASES[case]
    folder, config = solved(*settings), load_config(world, settings)
    values, root, columns = dense_solution(config, folder, order, in_time)
    summary, count, worst = summary_of(folder), (DEGREE + 1) ** 2 - 4, np.zeros(2)
    reference = read_field(config.inputs.static_field).constant.coefficients[4:]

    def compare(found, sigmas, functional, offset):
        expected = np.linalg.norm(functional @ root, axis=-1)
        misfits = (found - offset - functional @ values) / expected, sigmas / expected - 1
        np.maximum(worst, [np.abs(one).max() for one in misfits], out=worst)

    spans = {"solution.gfc": (0, DAYS - 1)} | {f"submonthly/2008-07-0{i + 1}.gfc": (i, i) for i in range(DAYS)}
    for name, (first, last) in spans.items():
        means = b_splines(START + np.arange(first * DAY + 30, (last + 1) * DAY, 60), order, first, last).mean(axis=0)
        functional, (found, sigmas) = np.eye(count, len(values)), field_of(folder / name)
        functional[:LOW, count : count + len(means) * LOW] = np.kron(means, np.eye(LOW))
        compare(found, sigmas, functional[: len(found)], reference[: len(found)])
    for number, arc in enumerate(summary["arcs"]):
        for name, estimate in arc["calibration"].items():
            column, fitted = columns[name, number]
            compare(estimate["value"], estimate["sigma"], np.eye(len(values))[column], fitted)
    measured("largest difference over the formal error, and of the formal errors", worst)
    # Between the shared knots, the errors are noise, whose partials are rounded to single precision.
    assert np.all(worst < (3e-5 if case == "errors" else 1e-6))


def test_the_error_check_equals_a_dense_solution_with_the_difference_of_the_halves(world, solved):
    settings, order, in_time = CASES["spline"]
    folder = solved(*settings)
    check = summary_of(folder)["error_check"]
    assert check["min_degree"] == 4  # above the sub-monthly field
    halves = slice(LOW, (check["max_degree"] + 1) ** 2 - 4)
    values, root, columns = dense_solution(load_config(world, settings), folder, order, in_time, halves)
    rows = slice(-len(columns) - (halves.stop - halves.start), -len(columns))
    sigmas = np.linalg.norm(root[rows], axis=1)
    correlations = root[rows] @ root[rows].T / np.outer(sigmas, sigmas)
    assert check["independent_coefficients"] == pytest.approx(len(sigmas) ** 2 / np.sum(correlations**2), rel=1e-6)
    # The dense solution has a slightly different sigma0.
    assert check["ratio"] == pytest.approx(np.sqrt(np.mean((values[rows] / sigmas) ** 2)), rel=2e-3)


@pytest.mark.parametrize(
    ("basis", "limit"), [("piecewise_constant", 3e-3), ("linear_spline", 3e-4), ("cubic_spline", 2e-5)]
)
def test_partials_by_knots_inside_an_arc_match_an_integration(basis, limit, world, plain, measured):
    config = load_config(world, [*KAULA, f"submonthly.basis={basis}", "submonthly.interval_s=7200"])
    month = Plan(config, plain, ALONE).month("", ALONE)
    own, random = month.setup.over(month.days), np.random.default_rng(0)
    fit = ArcsInFiles(month, "").fit(next(month.read(min(month.days))[1]))
    equations, linear = arc_equations(fit, own, NoiseEstimates()), fit.linearisation
    knots = {block: 1e-9 * random.normal(size=block.size) for block in equations.knots}
    nothing = replace(own.field, coefficients=np.zeros(16))
    force = Geopotential(nothing, [own.knot_fields[0].potential(knots, *fit.arc.time[[0, -1]], nothing)])
    tables = {
        s: replace(t, acceleration=t.acceleration + force.acceleration(linear.tracks[s]))
        for s, t in linear.tables.items()
    }
    moved, arc = OrbitFit.at(Linearisation(fit.arc, linear.tracks, tables), fit.values), equations.compressed
    change = arc.projections[0] @ (fit.series[0].residual - moved.series[0].residual) / fit.series[0].sigma
    predicted = (equations.design[:, len(own.unknowns.names) :] @ np.concatenate([*knots.values()]))[arc.rows[0]]
    taken = orth(arc.local[arc.rows[0]] / np.linalg.norm(arc.local, axis=0), 1e-10)  # by the arc parameters
    misfit, left = (np.linalg.norm(one - taken @ (one @ taken)) for one in (change - predicted, change))
    measured("misfit over the effect that arc parameters leave", misfit / left)
    assert misfit < limit * left


def test_the_fields_follow_a_signal_that_spoils_a_constant_field(plain, solved, measured):
    before, after = summary_of(plain), summary_of(solved(*CASES["spline"][0]))
    ratios = [one["closed_loop"]["error_over_sigma_rms"] for one in (before, after, *after["submonthly"])]
    measured("errors over formal errors: constant, with splines, and each day", ratios)
    errors = [one["closed_loop"]["error_rms_m"] for one in (before, after)]
    assert errors[1] < 0.6 * errors[0] and ratios[0] > 4 and max(ratios[1:]) < 1.2
    assert after["sigma0"] == pytest.approx(1, abs=0.02) and before["sigma0"] > 1.2
    residuals = [arc["post_fit"]["range_rate_rms_m_s"] for arc in after["arcs"]]
    assert residuals == pytest.approx([2e-7] * DAYS, rel=0.02)


def test_ranks_and_a_restart_give_the_same_fields(world, solved, plain, cli, monkeypatch, tmp_path):
    settings, whole = CASES["errors"][0], solved(*CASES["errors"][0])
    out = shutil.copytree(plain, tmp_path / "out")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(StoredKnots, "eliminate", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        run(load_config(world, settings), out, overwrite=True, threads=1)
    done = cli("run", world, "--out", out, "--overwrite", *(f"--set={one}" for one in settings), ranks=2)
    assert done.returncode == 0 and "Resuming: 2 of 3 days" in done.stdout + done.stderr, done.stderr
    for name in ("solution.gfc", "submonthly/2008-07-03.gfc"):
        assert_same_field(out / name, whole / name)
    assert_same_check(out, whole)


def test_stored_normals_solve_to_the_same_field_and_keep_their_constraint(solved, tmp_path):
    folder = solved(*CASES["errors"][0])
    grace_l2.solve([folder], tmp_path / "again")
    assert_same_field(tmp_path / "again/solution.gfc", folder / "solution.gfc")
    with pytest.raises(InputError, match=r"submonthly\.sigma acts before the normal equations"):
        grace_l2.solve([folder], tmp_path / "other", overrides=["submonthly.sigma=1e-8"])


def test_single_precision_leaves_the_fields(solved, monkeypatch):
    double = solved(*CASES["spline"][0])
    monkeypatch.setattr(setup, "FEWEST_FOR_SINGLE", 0)
    single = solved(*CASES["spline"][0], "products.post_fit=false")
    assert grace_l2.read_normals(single / "normals.h5").precision == "single"
    for name in ("solution.gfc", "submonthly/2008-07-02.gfc"):
        assert_same_field(single / name, double / name, 1e-2)


def test_the_noise_is_estimated_from_what_the_fields_leave(solved):
    weights = summary_of(solved(*SPLINE, "variance_components.noise=arc"))["variance_components"]
    (factor,) = (one["sigma_factor"] for one in weights if (one["kind"], one["name"]) == ("noise", "range_rate"))
    assert factor == pytest.approx(1, abs=0.02)


def test_a_span_equals_a_run_of_its_days_and_is_judged_by_their_truth(plain, solved):
    summary, alone = summary_of(plain), solved("period.start=2008-07-02", "period.days=2")
    assert [len(summary["spans"][name]) for name in ("sliding", "daily", "once")] == [2, 3, 1]
    assert "The last 1 day(s) fill no span of spans.once." in summary["notes"]
    second = summary["spans"]["sliding"][1]
    assert_same_field(plain / second["file"], alone / "solution.gfc", 1e-4)
    assert second["closed_loop"] == pytest.approx(summary_of(alone)["closed_loop"], rel=1e-4)
    assert read_field(plain / "spans/daily/2008-07-03.gfc").constant.max_degree == 4
    assert tuple(read_field_days(plain / second["file"])) == (datetime.date(2008, 7, 2), datetime.date(2008, 7, 3))


def test_a_span_has_sub_monthly_fields_and_weights_of_its_own_days(solved):
    settings = [*SPLINE, *ACROSS, "constraints.kaula={sigma=1e-10, weight=3}"]
    folder = solved(*settings, "spans.sliding={days=2, step_days=1}")
    assert_same_field(
        folder / "spans/sliding/2008-07-01.gfc", solved(*settings, "period.exclude=[2008-07-03]") / "solution.gfc", 1e-4
    )


def test_the_noise_has_not_settled_while_the_knots_still_change(world, fits, monkeypatch):
    """The knots of a pilot absorb faults, which the agreement of two constant fields would not show."""
    has_settled, outcomes = estimator._has_settled, []

    def spy(total, knots, solution, before):
        moved = {block: rows + 1e-9 for block, rows in solution.knots.items()}
        others = solution, TrialSolution(solution.max_degree, solution.field, solution.others, moved)
        outcomes.append([has_settled(total, knots, solution, other) for other in others])
        return True

    monkeypatch.setattr(estimator, "_has_settled", spy)
    grace_l2.estimate(fits(*SPLINE, "variance_components.noise=arc"))
    assert outcomes == [[True, False]]


def assert_same_solution(solution, path, limit):
    values, sigmas = field_of(path)
    assert np.abs((solution.field.coefficients[4:] - values) / sigmas).max() < limit
    assert solution.sigmas[4:] == pytest.approx(sigmas, rel=limit, abs=0)


def test_groups_that_are_kept_apart_add_up_to_the_same_field(solved):
    apart = solved(*CASES["errors"][0], "solution.keep_groups=true")
    for name in ("solution.gfc", "submonthly/2008-07-02.gfc"):
        assert_same_field(apart / name, solved(*CASES["errors"][0]) / name, 1e-5)
    assert_same_check(apart, solved(*CASES["errors"][0]))


def test_the_weights_of_the_groups_and_of_the_knots_are_estimated_together(fits, measured):
    """The range-rates are assumed three times too noisy, and the daily fields ten times too large."""
    wrong = ["observations.range_rate.sigma_m_s=6e-7", "variance_components={groups=true, constraints=true}"]
    found = [grace_l2.estimate(fits(*SPLINE, *wrong, f"submonthly.sigma={sigma}")) for sigma in (2e-9, 2e-8)]
    sigmas = [
        sigma * solution.noise.knot_factors["submonthly"] ** 0.5
        for sigma, solution in zip((2e-9, 2e-8), found, strict=True)
    ]
    weights = {weight.name: weight.weight for weight in found[1].weighted.weights}
    measured("weights, sigmas of the knots", (weights, sigmas))
    assert weights == pytest.approx({"range_rate": 9, "positions": 1}, rel=0.08)
    assert sigmas[1] == pytest.approx(sigmas[0], rel=0.1, abs=0)
    assert 1e-9 < sigmas[0] < 4e-9


def test_a_bad_day_is_left_out_beside_knots(world, solved, fits):
    def spoilt(fit):
        ranging = fit.arc.observations["range_rate"]
        ranging = replace(ranging, rate=ranging.rate + 2e-4 * np.sin(2 * np.pi * 4.3 * ranging.time / fit.period))
        return replace(fit.arc, observations={**fit.arc.observations, "range_rate": ranging})

    constraint = "constraints.kaula={sigma=1e-10, weight=3}"
    search = ["leave_one_out={enabled=true, max_days=1}", "arcs.max_position_rms_m=100"]
    first, second, third = fits(*SPLINE, *ACROSS, constraint, *search)
    with pytest.warns(UserWarning) as warned:
        solution = grace_l2.estimate([first, second, spoilt(third)])
    assert any("2008-07-03 is left out" in str(warning.message) for warning in warned)
    two_days = solved(*SPLINE, *ACROSS, constraint, "period.exclude=[2008-07-03]")
    assert_same_solution(solution, two_days / "solution.gfc", 1e-4)
    assert vars(solution.error_check) == pytest.approx(summary_of(two_days)["error_check"], rel=1e-4)
    assert len(solution.submonthly) == 2


def test_arcs_with_knots_and_weights_have_normal_equations_of_their_own(solved, fits):
    settings = [*CASES["errors"][0], "weights.positions=0.5"]
    solution = grace_l2.solve_field(map(grace_l2.arc_normals, fits(*settings)))
    assert_same_solution(solution, solved(*settings) / "solution.gfc", 1e-4)
    assert_same_solution(solution.submonthly[1].solved, solved(*settings) / "submonthly/2008-07-02.gfc", 1e-4)


def test_a_span_takes_whole_stretches_of_arcs_that_may_cross_midnight(solved):
    long_arcs = "arcs.maximum_s=172800"
    folder = solved(long_arcs, "spans.pairs={days=2, step_days=1}")
    first, second = summary_of(folder)["spans"]["pairs"]
    assert (first["days"], second["days"]) == (["2008-07-01", "2008-07-02"], ["2008-07-03"])
    assert_same_field(folder / first["file"], solved(long_arcs, "period.days=2") / "solution.gfc", 1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([*FIELDS, "submonthly.max_degree=6"], "submonthly.max_degree is not among the degrees"),
        ([*FIELDS, "submonthly.autoregression=[0.6, 0.5]"], "autoregression is not stationary"),
        ([*FIELDS, "submonthly.sigma=1e-10"], "submonthly.sigma does nothing"),
        ([*ACROSS, "aod_errors.shared_interval_s=21600"], "needs an interval_s below shared_interval_s"),
        (["spans.weekly.days=7"], "spans.weekly.days is more than a solution has"),
        (["spans.daily.days=1", "arcs.maximum_s=172800"], "spans.daily.days is 1, but arcs join 2 days"),
    ],
)
def test_what_cannot_act_together_is_refused_before_any_work(settings, message, world, tmp_path):
    with pytest.raises(InputError, match=message):
        run(load_config(world, settings), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_free_field_without_data_is_refused_with_its_date(solved):
    with pytest.raises(InputError, match="data near 2008-07-01 do not determine the sub-monthly field"):
        solved(*FIELDS, "submonthly.constraint=none", "submonthly.interval_s=43200")
