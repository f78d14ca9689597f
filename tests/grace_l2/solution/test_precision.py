"""A run in single precision: it gives what double does, or falls back, or says what to set."""

import h5py
import numpy as np
import pytest
from conftest import first_hours

from grace_l2 import (
    InputError,
    arc_normals,
    fit_orbit,
    load_config,
    read_arcs,
    read_field,
    read_normals,
    run,
    solve,
    solve_field,
)
from grace_l2.commands.run import stages
from grace_l2.estimation.from_config import setup_of
from grace_l2.normals import setup
from grace_l2.normals.arc_equations import arc_equations
from grace_l2.stochastic.estimates import NoiseEstimates
from neq.rounding import Rounding

CURE = 'solution.precision = "double"'
# Two revolutions cannot determine degree 12, so all rests on the constraint.
WEAK = ["period.days=1", *first_hours(3), "arcs.minimum_s=3600"]


@pytest.fixture(autouse=True)
def single_at_any_size(monkeypatch, small_run):  # that run comes first, and stays double
    monkeypatch.setattr(setup, "FEWEST_FOR_SINGLE", 0)


def shift(folder, reference):
    found, expected = (read_field(path / "solution.gfc") for path in (folder, reference))
    return np.abs((found.constant.coefficients - expected.constant.coefficients)[4:] / expected.sigmas[4:]).max()


def test_single_precision_is_recorded_and_changes_nothing(small_simulation, small_run, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "SOLVED_FROM_DISK", 0)
    run(load_config(small_simulation), tmp_path, threads=2)
    for folder, precision, version in ((tmp_path, "single", 2), (small_run, "double", 1)):
        with h5py.File(folder / "normals.h5") as file:
            assert (file.attrs["precision"], file.attrs["format_version"]) == (precision, version)
        assert read_normals(folder / "normals.h5").precision == precision
    assert shift(tmp_path, small_run) < 0.003


def test_a_weak_run_falls_back_and_its_stored_normals_say_what_to_set(small_simulation, tmp_path):
    config = load_config(small_simulation, [*WEAK, "constraints.loose.sigma=1e-7"])
    run(config, tmp_path / "auto", until="normals", threads=1)
    with pytest.raises(InputError, match=CURE):
        solve(tmp_path / "auto", tmp_path / "solved")
    with pytest.raises(InputError, match=CURE):
        solve_field(read_normals(tmp_path / "auto/normals.h5"))
    tight = "constraints.loose.sigma=1e-13"
    assert solve(tmp_path / "auto", tmp_path / "tight", overrides=[tight])["sigma0"] > 0
    with pytest.raises(InputError, match=CURE):  # SINEX holds them without the constraint
        solve(tmp_path / "auto", tmp_path / "sinex", overrides=[tight, "products.sinex=true"])

    (summary,) = run(config, tmp_path / "auto", threads=1)
    assert any("formed again in double" in note for note in summary["notes"])
    double = load_config(small_simulation, [*WEAK, "constraints.loose.sigma=1e-7", "solution.precision=double"])
    run(double, tmp_path / "double", threads=1)
    assert {read_normals(tmp_path / name / "normals.h5").precision for name in ("auto", "double")} == {"double"}
    assert shift(tmp_path / "auto", tmp_path / "double") < 1e-3


def test_a_weak_round_of_noise_estimation_falls_back_too(small_simulation, tmp_path):
    config = load_config(small_simulation, [*WEAK, "constraints.loose.sigma=1e-7", "variance_components.noise=arc"])
    (summary,) = run(config, tmp_path, until="normals", threads=1)
    assert any("formed again in double" in note for note in summary["notes"])


def test_only_the_pilot_solution_has_leeway(small_simulation, tmp_path, monkeypatch):
    checked, leeways = Rounding.checked_shift, []
    monkeypatch.setattr(
        Rounding, "checked_shift", lambda one, *rest: (leeways.append(one.leeway), checked(one, *rest))[1]
    )
    run(load_config(small_simulation, ["variance_components.noise=arc"]), tmp_path, threads=1)
    assert leeways[0] > 1
    assert set(leeways[1:]) == {1}


def test_the_normals_of_one_arc_are_double(small_simulation):
    (arc,) = read_arcs(load_config(small_simulation, WEAK))
    assert arc_normals(fit_orbit(arc)).precision == "double"


@pytest.mark.parametrize(("noise", "is_rounded"), [([], True), (["noise.range_rate.model=grace_kbr"], False)])
def test_partials_are_rounded_only_under_white_noise(small_simulation, noise, is_rounded):
    (arc,) = read_arcs(config := load_config(small_simulation, [*WEAK, *noise]))
    fit, single = fit_orbit(arc), setup_of(config, arc.background)
    found, exact = (arc_equations(fit, one, NoiseEstimates()).design for one in (single, single.in_double_precision()))
    assert np.any(found != exact) == is_rounded
