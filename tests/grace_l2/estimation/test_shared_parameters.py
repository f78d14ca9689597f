"""Parameters whose scope is the solution: from a config, from a user's file, and as a new smooth force."""

import csv
import json
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from conftest import BIN, ROOT, first_hours
from scipy.linalg import block_diag, solve_triangular

import grace_l2
from force_models.geopotential import Geopotential
from grace_l2 import InputError, load_config, read_arcs, read_field, run
from grace_l2.design.compressed_arc import compress
from grace_l2.design.compression import Band
from grace_l2.design.partials import force_partials
from grace_l2.estimation import from_config
from grace_l2.parameters.parametrization import Parametrization
from grace_l2.parameters.partials import HarmonicPartials
from neq import Constraint, Parameter

DEGREE = 6
SHORT = [*first_hours(5), f"solution.max_degree={DEGREE}", "products.grids=false"]
SHARED_SCALE = [*SHORT, "parameters.scale.scope=solution"]


@pytest.fixture(scope="module")
def month(small_simulation, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    (summary,) = run(load_config(small_simulation, [*SHARED_SCALE, "products.post_fit=true"]), folder, threads=1)
    return folder, summary


@pytest.fixture(scope="module")
def fits(small_simulation):
    return [grace_l2.fit_orbit(arc) for arc in read_arcs(load_config(small_simulation, SHARED_SCALE))]


def dense_adjustment(small_simulation):
    """Arcs that each have their own scale matrix, with the columns of those matrices joined.

    Returns the names of the scales, and the values and formal errors of the field's corrections and of the scales.
    """
    of_field, of_scales, of_arcs, residuals, dropped = [], [], [], [], np.zeros(2)
    for fit in map(grace_l2.fit_orbit, read_arcs(load_config(small_simulation, SHORT))):
        arc = compress(fit, Band(DEGREE, fit.period))
        scales = sorted((name, column) for column, name in enumerate(arc.local_names) if name.quantity == "scale")
        columns = [column for _, column in scales]
        of_field.append(force_partials(arc, [HarmonicPartials(2, DEGREE)], fit.arc.background.static.constant))
        of_scales.append(arc.local[:, columns])
        of_arcs.append(np.delete(arc.local, columns, axis=1))
        residuals.append(arc.residual + arc.local[:, columns] @ fit.estimates[columns])
        dropped += np.sum(arc.dropped, axis=0)
    design = np.hstack([block_diag(*of_arcs), np.vstack(of_field), np.vstack(of_scales)])
    norms = np.linalg.norm(design, axis=0)
    triangle = np.linalg.qr(np.column_stack([design / norms, np.concatenate(residuals)]), mode="r")
    inverse = solve_triangular(triangle[:-1, :-1], np.eye(len(norms))) / norms[:, None]
    variance = (triangle[-1, -1] ** 2 + dropped[1]) / (len(design) + dropped[0] - len(norms))
    last = slice(-of_field[0].shape[1] - len(scales), None)
    sigmas = np.sqrt(variance) * np.linalg.norm(inverse[last], axis=1)
    return [str(name) for name, _ in scales], inverse[last] @ triangle[:-1, -1], sigmas


def test_one_scale_matrix_for_the_month_equals_a_dense_adjustment(small_simulation, month, fits, measured):
    folder, summary = month
    names, expected, expected_sigmas = dense_adjustment(small_simulation)
    with (folder / "parameters.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [":".join(list(row.values())[:4]) for row in rows] == names == list(summary["parameters"])

    field = read_field(folder / "solution.gfc")
    reference = fits[0].arc.background.reference_field(sorted(fits[0].arc.config.period.solutions()[""]), DEGREE)
    values = np.append(
        (field.constant.coefficients - reference.coefficients)[4:], [float(row["value"]) for row in rows]
    )
    sigmas = np.append(field.sigmas[4:], [float(row["sigma"]) for row in rows])
    measured("largest difference in sigmas", difference := np.abs((values - expected) / sigmas).max())
    assert difference < 1e-3
    assert sigmas == pytest.approx(expected_sigmas, rel=1e-4, abs=0)
    assert not any("scale" in name for arc in summary["arcs"] for name in arc["calibration"])


def test_the_post_fit_orbits_have_the_scales_of_the_month(month):
    folder, summary = month
    normals = grace_l2.read_normals(folder / "normals.h5")
    square_sum = 0.0
    for name, sigma in {"range_rate": 2e-7, "positions_A": 0.02, "positions_B": 0.02}.items():
        table = np.genfromtxt(folder / f"residuals/post_fit/{name}.csv", delimiter=",", names=True)
        square_sum += sum(np.sum((table[key] / sigma) ** 2) for key in table.dtype.names if key.endswith(("_m", "_s")))
    redundancy = normals.observations - normals.eliminated - len(normals.parameters)
    assert square_sum == pytest.approx(summary["sigma0"] ** 2 * redundancy, rel=1e-3)


def test_the_steps_and_stored_normals_give_the_same_scales(month, fits):
    folder, summary = month
    by_arcs = grace_l2.solve_field(map(grace_l2.arc_normals, fits))
    stored = grace_l2.solve_field(grace_l2.read_normals(folder / "normals.h5"))
    for solution in (grace_l2.estimate(fits), by_arcs, stored):
        for name, estimate in summary["parameters"].items():
            assert solution.parameters[name]["value"] == pytest.approx(estimate["value"], abs=1e-4 * estimate["sigma"])


def test_a_parameter_that_one_arc_cannot_determine_is_constrained_once(small_simulation):
    """A bias for the whole month, beside a free bias in each arc, is known only by its constraint."""
    block = "parameters.common={quantity='accelerometer_bias', scope='solution', sigma=1e-8, components=['x']}"
    solution = grace_l2.estimate(read_arcs(load_config(small_simulation, [*SHORT, block, "period.days=2"])))
    assert solution.parameters["A:common:x:constant"]["sigma"] == pytest.approx(1e-8 * solution.sigma0, rel=1e-3, abs=0)


def test_knots_of_the_solution_are_the_same_in_neighbouring_arcs(small_simulation):
    block = "{quantity='range_rate_bias', scope='solution', basis='linear_spline', interval_s=86400, sigma=1e-7}"
    solution = grace_l2.estimate(read_arcs(load_config(small_simulation, [*SHORT, f"parameters.drift={block}"])))
    assert [name.rpartition(":")[2] for name in solution.parameters] == [f"knot_2008070{day}T000000" for day in "1234"]


def test_a_basis_that_divides_the_arc_is_refused():
    with pytest.raises(InputError, match="needs a basis that does not depend on the arc"):
        load_config("standard", ["parameters.bias.scope=solution"])


LATE_RANGING = """
import dataclasses, sys
import grace_l2
sys.path.insert(0, sys.argv[1])
from monthly_time_bias import with_time_bias

def adapt(arc):
    ranging = arc.observations["range_rate"]
    late = dataclasses.replace(ranging, rate=ranging.rate - 2e-3 * ranging.acceleration)
    return with_time_bias(arc.without_observation("range_rate").with_observation(late))

adapt.version = "1"
grace_l2.run(grace_l2.load_config(sys.argv[2], sys.argv[4:]), sys.argv[3], adapt=adapt)
"""


def test_a_users_time_bias_of_the_month_is_recovered_under_mpi(small_simulation, tmp_path, measured):
    assert len((ROOT / "examples/monthly_time_bias.py").read_text().splitlines()) < 60
    settings = [*first_hours(12), "products.post_fit=true", "observations.range_rate.edit_sigmas=3.5"]
    arguments = ["-c", LATE_RANGING, ROOT / "examples", small_simulation, tmp_path, *settings]
    subprocess.run([BIN / "mpiexec", "-n", "2", sys.executable, *arguments], check=True, timeout=300)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (estimate,) = summary["parameters"].values()
    measured("time bias, s", estimate)
    assert estimate["sigma"] < 1.2e-4
    assert estimate["value"] == pytest.approx(2e-3, abs=3 * estimate["sigma"])
    assert [arc["post_fit"]["range_rate_rms_m_s"] for arc in summary["arcs"]] == pytest.approx([2e-7] * 3, rel=0.03)


def test_a_run_with_a_versioned_function_resumes(small_simulation, tmp_path):
    def adapt(arc):
        seen.append(arc.label)
        return arc

    seen, adapt.version = [], "1"
    config = load_config(small_simulation, [*SHORT, "period.days=1"])
    run(config, tmp_path, until="normals", adapt=adapt, threads=1)
    seen.clear()
    run(config, tmp_path, adapt=adapt, threads=1)
    assert seen == []
    adapt.version = "2"
    with pytest.raises(InputError, match="--overwrite"):
        run(config, tmp_path, adapt=adapt, threads=1)


@dataclass(frozen=True)
class HigherDegree(Parametrization):
    """The coefficients of one more degree, as unknowns that the package does not know."""

    max_degree: int = DEGREE + 1

    @property
    def names(self):
        return tuple(Parameter("earth", "extra", str(number)) for number in range(2 * self.max_degree + 1))

    def partials(self, orbit, nodes, exact):
        return HarmonicPartials(self.max_degree, self.max_degree)

    def constraints(self):
        return [Constraint.from_sigmas("extra", self.names, np.ones(len(self.names)))]

    def force(self, corrections, constants):
        return Geopotential(replace(constants, coefficients=np.append(np.zeros(self.max_degree**2), corrections)))


def test_new_unknowns_of_a_solution_need_only_be_listed(small_simulation, tmp_path, monkeypatch):
    settings = [*SHORT, "products.post_fit=true"]
    higher = load_config(small_simulation, [*settings, f"solution.max_degree={DEGREE + 1}"])
    (expected,) = run(higher, tmp_path / "higher", threads=1)
    built_in = from_config.unknowns_of
    monkeypatch.setattr(from_config, "unknowns_of", lambda *a: replace(built_in(*a), others={"extra": HigherDegree()}))
    (summary,) = run(load_config(small_simulation, settings), tmp_path / "extra", threads=1)
    sigmas = read_field(tmp_path / "higher/solution.gfc").sigmas[(DEGREE + 1) ** 2 :]
    assert [estimate["sigma"] for estimate in summary["parameters"].values()] == pytest.approx(sigmas, rel=2e-3, abs=0)
    assert summary["arcs"][0]["post_fit"] == pytest.approx(expected["arcs"][0]["post_fit"], rel=1e-4, abs=0)
