"""Stored normal equations, weighted and combined anew."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from conftest import first_hours

from force_models.stokes import layout
from grace_l2 import InputError, load_config, read_field, run, solve
from grace_l2.formats.normals.stored import read_groups, read_normals_header, write_normals

QUIET = ["products.report=false", "products.tables=false"]


def coefficients(folder):
    return read_field(folder / "solution.gfc").constant.coefficients


def errors(summary):
    return summary["closed_loop"]["error_rms_m"]


@pytest.fixture(scope="module")
def misweighted(small_simulation, tmp_path_factory):
    """Normal equations by group, whose positions are trusted ten times too much. Their Level-1B is gone."""
    folder = tmp_path_factory.mktemp("misweighted")
    shutil.copytree(small_simulation.parent / "level1b", folder / "level1b")
    settings = [
        f"inputs.level1b={folder / 'level1b'}",
        "observations.positions.sigma_m=0.002",
        "solution.keep_groups=true",
    ]
    run(load_config(small_simulation, [*settings, *first_hours(12)]), folder / "run", until="normals", threads=1)
    shutil.rmtree(folder / "level1b")
    return folder / "run"


def test_solving_again_gives_the_runs_solution(small_run, tmp_path):
    solve(small_run / "normals.h5", tmp_path, QUIET)
    np.testing.assert_allclose(coefficients(tmp_path), coefficients(small_run), rtol=1e-12, atol=1e-18)


def test_groups_are_weighted_anew_without_level1b_and_alike_each_time(misweighted, tmp_path):
    wrong, fixed = (
        solve(misweighted, tmp_path / "wrong"),
        solve(misweighted, tmp_path / "fixed", ["weights.positions=0.01"]),
    )
    first, second = (solve(misweighted, tmp_path / name, ["variance_components.groups=true"]) for name in "ab")
    factors = {one["name"]: one["sigma_factor"] ** 2 for one in first["variance_components"]}
    assert factors == pytest.approx({"range_rate": 1, "positions": 100}, rel=0.05)
    assert first["variance_components"] == second["variance_components"]
    assert errors(first) == pytest.approx(errors(fixed), rel=0.02)
    assert errors(first) < errors(wrong)


def test_the_weight_of_a_constraint_comes_back_from_either_side(small_run, small_simulation, tmp_path):
    truth = read_field(small_simulation.parent / "truth.gfc").constant.truncated(0, 12).coefficients
    signal = (truth - read_normals_header(small_run / "normals.h5").reference.coefficients)[4:]
    size = np.sqrt(np.mean((signal * layout(12)[0][4:]) ** 2))
    for start in (0.1, 10):
        settings = [f"constraints.kaula={{sigma={start * size}, power=1}}", "variance_components.constraints=true"]
        found = solve(small_run, tmp_path / str(start), [*QUIET, *settings])["variance_components"][-1]
        assert start * found["sigma_factor"] == pytest.approx(1, abs=0.05)


def test_files_with_other_references_and_constants_combine_to_the_same_field(small_run, tmp_path):
    header, groups = read_normals_header(small_run / "normals.h5"), read_groups(small_run / "normals.h5")
    own = header.reference
    offsets = 1e-10 * np.random.default_rng(0).normal(size=len(own.coefficients)) * (layout(12)[0] >= 2)
    other = replace(own, coefficients=own.coefficients + offsets).rescaled(1.001 * own.gm, 1.002 * own.radius)
    groups["observations"].substitute(1.001 * 1.002 ** layout(12)[0][4:], offsets[4:])
    provenance = header.provenance | {"sha256": {}}
    write_normals(
        tmp_path / "other.h5",
        groups,
        replace(header, reference=other.in_tide_system("tide_free"), provenance=provenance),
    )
    summary = solve([small_run, tmp_path / "other.h5"], tmp_path / "both", QUIET, weights=[1, 3], independent=True)
    np.testing.assert_allclose(coefficients(tmp_path / "both"), coefficients(small_run), atol=1e-14)
    assert "no observation in common" in summary["notes"][0]
    settings = [*QUIET, "variance_components.groups=true"]
    solve([tmp_path / "other.h5", small_run], tmp_path / "reversed", settings, independent=True)
    # Sums on two references are shifted again.
    solve([tmp_path / "both", tmp_path / "reversed"], tmp_path / "again", independent=True)
    np.testing.assert_allclose(coefficients(tmp_path / "again"), coefficients(small_run), atol=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "observations.positions.sigma_m=1"], "observations.positions.sigma_m acts before"),
        (["--set", "weights.range_rate=300"], "solution.keep_groups = true"),
        (["--set", "solution.max_degree=13"], "do not hold earth:potential:c_13_0"),
        (["--weight", 1, "--weight", 2], "a positive weight for each"),
        (["--tides"], "tide_parameters.enabled = true"),
    ],
)
def test_what_stored_normals_cannot_give_is_refused(main, small_run, tmp_path, options, message):
    done = main("solve", small_run / "normals.h5", "--out", tmp_path, *options)
    assert (done.returncode, message in done.stderr) == (2, True)


def test_solve_replaces_no_result_unasked_and_never_a_run(small_run, tmp_path):
    solve(small_run, tmp_path, QUIET)
    with pytest.raises(InputError, match="--overwrite"):
        solve(small_run, tmp_path, QUIET)
    with pytest.raises(InputError, match="holds a run"):
        solve(small_run, small_run, overwrite=True)
    assert solve(small_run, tmp_path, [*QUIET, "solution.max_degree=8"], overwrite=True)["max_degree"] == 8


def test_a_file_of_lower_degree_is_named(small_run, tmp_path):
    header, groups = read_normals_header(small_run / "normals.h5"), read_groups(small_run / "normals.h5")
    write_normals(
        tmp_path / "low.h5", {name: one.selected(one.parameters[:77]) for name, one in groups.items()}, header
    )
    assert (
        "low.h5 lacks 88 of the parameters"
        in solve([small_run, tmp_path / "low.h5"], tmp_path / "out", QUIET, independent=True)["warnings"][0]
    )


def test_a_common_weight_leaves_the_errors_of_biases_and_scales_alone(small_simulation, tmp_path):
    settings, sigmas = ["period.days=1", "solution.max_degree=4", *first_hours(4), *QUIET], []
    for weight in (1, 100):
        config = load_config(small_simulation, [*settings, f"weights={{range_rate={weight}, positions={weight}}}"])
        (arc,) = run(config, tmp_path, overwrite=True, threads=1)[0]["arcs"]
        sigmas.append([one["sigma"] for one in arc["calibration"].values()])
    np.testing.assert_allclose(*sigmas, rtol=1e-6)


def test_a_run_replaces_no_input(small_simulation, tmp_path):
    (table := tmp_path / "solution.gfc").write_text("1e-4 1e-7\n1e-1 1e-7\n")
    config = load_config(small_simulation, ["noise.range_rate.model=table", f"noise.range_rate.table={table}"])
    with pytest.raises(InputError, match=r"solution\.gfc is an input"):
        run(config, tmp_path, overwrite=True)
    assert table.exists()
