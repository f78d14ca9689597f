"""Stored solutions whose arcs share parameters, against one dense adjustment in which each solution has its own."""

import datetime

import numpy as np
import pytest
from scipy.linalg import block_diag

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes
from grace_l2 import InputError, read_field, read_normals, solve, solve_field
from grace_l2.commands.mean_field import mean_field
from grace_l2.estimation.stored_normals import read_system
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.stored import NormalsHeader, write_normals
from grace_l2.parameters.shared import SharedParameter, SharedParameters
from neq import NormalEquations, Parameter
from neq.normals import Rows

FIELD = coefficient_names(2, 3)
COUNT = len(FIELD)
SCALE_SIGMA = 0.01
SHARED = SharedParameters.joined(
    [
        SharedParameter(Parameter("A", "scale", "x"), SCALE_SIGMA, 1.0),
        SharedParameter(Parameter("B", "scale", "x"), None, 1.0),
    ]
)
REFERENCE = Stokes(np.eye(COUNT + 4)[0], EARTH_GM, EARTH_RADIUS, "zero_tide")
WEIGHTS = {"range_rate": 1.0, "positions": 0.25}
QUIET = ["products.report=false", "products.grids=false"]


def write_month(path, month):
    """Two groups that depend on the field and on two scales. Returns their weighted rows, with the constraint's."""
    random = np.random.default_rng(month)
    groups = {}
    rows = [np.eye(COUNT + 3)[[COUNT]] / SCALE_SIGMA]
    for name, weight in WEIGHTS.items():
        design = np.hstack([1e11 * random.normal(size=(30, COUNT)), 20 * random.normal(size=(30, 2))])
        observed = design[:, COUNT:] @ [0.01, 0.2 * month] + random.normal(size=30)
        groups[name] = NormalEquations.zeros([*FIELD, *SHARED.names])
        groups[name].add_rows(Rows(design, observed, 30))
        rows.append(weight**0.5 * np.column_stack([design, observed]))
    config = {"solution": {"max_degree": 3, "keep_groups": True}, "weights": WEIGHTS}
    provenance = {"config": config, "sha256": {"input": "0"}, "shared_parameters": SHARED.as_records()}
    write_normals(path, groups, NormalsHeader(REFERENCE, month_of(datetime.date(2008, month, 1)), provenance))
    return np.vstack(rows)


def adjusted(months):
    """The estimates and their formal errors: the field's, and then the scales of each month."""
    of_field = np.vstack([rows[:, :COUNT] for rows in months])
    design = np.hstack([of_field, block_diag(*(rows[:, COUNT:-1] for rows in months))])
    norms = np.linalg.norm(design, axis=0)
    design = design / norms
    values, (square_sum,), *_ = np.linalg.lstsq(design, np.concatenate([rows[:, -1] for rows in months]))
    variances = square_sum / (len(design) - len(values)) * np.diag(np.linalg.inv(design.T @ design))
    return values / norms, variances**0.5 / norms


def assert_field(path, values, sigmas):
    field = read_field(path)
    assert field.constant.coefficients[4:] == pytest.approx(values[:COUNT], rel=1e-8, abs=0)
    assert field.sigmas[4:] == pytest.approx(sigmas[:COUNT], rel=1e-4, abs=0)


def test_one_file_gives_its_shared_parameters_with_their_errors(tmp_path):
    values, sigmas = adjusted([write_month(tmp_path / "1.h5", 1)])
    found = solve(tmp_path / "1.h5", tmp_path / "out", QUIET)["parameters"]
    assert [found[str(name)]["value"] for name in SHARED.names] == pytest.approx(1 + values[COUNT:], rel=1e-9)
    assert [found[str(name)]["sigma"] for name in SHARED.names] == pytest.approx(sigmas[COUNT:], rel=1e-9)
    assert_field(tmp_path / "out/solution.gfc", values, sigmas)
    # The error bars of regions come from this solution.
    assert read_system(tmp_path / "1.h5").solve().sigmas == pytest.approx(sigmas, rel=1e-9, abs=0)


def test_in_a_sum_each_solution_keeps_its_own_shared_parameters(tmp_path):
    files = [tmp_path / "1.h5", tmp_path / "2.h5"]
    values, sigmas = adjusted([write_month(path, int(path.stem)) for path in files])
    summary = solve(files, tmp_path / "sum", QUIET)
    assert "parameters" not in summary
    assert any("pre-eliminated" in note for note in summary["notes"])
    solve(tmp_path / "sum", tmp_path / "again", QUIET)
    mean_field(files, tmp_path / "mean", terms="none", plain=True)
    for name in ("sum/solution.gfc", "again/solution.gfc", "mean/mean_field.gfc"):
        assert_field(tmp_path / name, values, sigmas)

    summary = solve(files, tmp_path / "weighted", [*QUIET, "variance_components.groups=true"])
    assert any("one estimated weight together" in warning for warning in summary["warnings"])
    with pytest.raises(InputError, match="a plain sum would merge"):
        solve_field(map(read_normals, files))
