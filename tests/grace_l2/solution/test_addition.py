"""What may be added, and what travels with normal equations."""

import copy
import datetime
import json
import shutil
from dataclasses import replace

import pytest
from conftest import first_hours

from grace_l2 import InputError, load_config, read_normals, run, solve, solve_field
from grace_l2.commands.mean_field import mean_field
from grace_l2.formats.normals.stored import read_groups, read_normals_header, write_normals

QUIET = ["products.report=false", "products.grids=false"]


def later(source, path, days=31, forces=None, edit_input=lambda name, digest: (name, digest)):
    """A run's equations as if of later days, and as an earlier release stored them: without their origin."""
    header = read_normals_header(source / "normals.h5")
    provenance = copy.deepcopy(header.provenance)
    del provenance["origin"]
    for model, settings in (forces or {}).items():
        provenance["config"]["forces"][model] |= settings
    provenance["sha256"] = dict(edit_input(*item) for item in provenance["sha256"].items())
    moved = tuple(day + datetime.timedelta(days) for day in header.days)
    write_normals(
        path, read_groups(source / "normals.h5"), replace(header, days=moved, provenance=provenance, means={})
    )
    return path


def other_release(name, digest):
    return name.replace("_X_07", "_X_05"), digest


def other_tides(name, digest):
    return name, digest[::-1] if "ocean_tides" in name else digest


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forces": {"aod1b": {"enabled": False}}}, "only the first has forces.aod1b"),
        ({"forces": {"aod1b": {"component": "atm"}}}, "forces.aod1b.component is glo in the first and atm"),
        ({"forces": {"pole_tide": {"mean_pole": "iers2010"}}}, "forces.pole_tide.mean_pole"),
        ({"forces": {"ocean_tides": {"max_degree": 4}}}, "forces.ocean_tides.max_degree"),
        ({"edit_input": other_release}, "X_07 in the first and AOD1B_.*_X_05 in the second"),
        ({"edit_input": other_tides}, "inputs.ocean_tides have different checksums"),
        ({"days": 2}, "both hold 2008-07-03, and may be of the same satellites"),
    ],
)
def test_other_backgrounds_and_shared_days_are_refused(small_run, tmp_path, changes, message):
    files = [small_run / "normals.h5", later(small_run, tmp_path / "later.h5", **changes)]
    with pytest.raises(InputError, match=message):
        solve(files, tmp_path / "out")
    with pytest.raises(InputError, match=message):
        mean_field(files, tmp_path / "out", terms="none")
    with pytest.raises(InputError, match=message):
        solve_field(map(read_normals, files))
    assert not (tmp_path / "out").exists()


def test_models_may_differ_above_the_degree_of_the_field(small_run, tmp_path):
    files = [small_run, later(small_run, tmp_path / "later.h5", forces={"ocean_tides": {"max_degree": 50}})]
    assert mean_field(files, tmp_path / "out", terms="none")["warnings"] == []


@pytest.fixture(scope="module")
def bad_run(small_simulation, tmp_path_factory):
    """Six hours of one day, which are bad under their limit."""
    settings = ["period.days=1", *first_hours(6, days=1), "solution.max_degree=4", "evaluation.ocean_limit_m=1e-5"]
    out = tmp_path_factory.mktemp("bad")
    run(load_config(small_simulation, [*settings, *QUIET, "products.sinex=true"]), out, threads=1)
    return out


@pytest.mark.parametrize("name", ["normals.h5", "normals.snx"])
def test_the_verdict_travels_with_a_lone_file(bad_run, small_run, tmp_path, name):
    lone = shutil.copy(bad_run / name, tmp_path)
    summary = solve(lone, tmp_path / "solved", [*QUIET, "evaluation.ocean_limit_m=100"])
    assert summary["verdict"]["status"] == "suspect"
    assert "cover only 25%" in summary["warnings"][-2] and "is bad. The ocean noise" in summary["warnings"][-1]
    assert "Removed: solid Earth tides" in (tmp_path / "solved/solution.gfc").read_text()

    others = [later(small_run, tmp_path / f"{days}.h5", days) for days in (31, 62)]
    summary = mean_field([tmp_path / name, *others], tmp_path / "mean", terms="none")
    assert (len(summary["months"]), summary["verdict"]["status"]) == (2, "suspect")
    assert "left out, because their verdict is bad: 2008-07-01" in summary["warnings"][0]
    assert "# verdict: suspect" in (tmp_path / "mean/mean_field.gfc").read_text()


def test_equations_of_an_earlier_release_take_their_verdict_from_the_summary_beside_them(bad_run, tmp_path):
    later(bad_run, tmp_path / "normals.h5", days=0)
    shutil.copy(bad_run / "summary.json", tmp_path)
    reasons = json.loads((bad_run / "summary.json").read_text())["verdict"]["reasons"]
    summary = solve(tmp_path, tmp_path / "solved", [*QUIET, "evaluation.ocean_limit_m=100"])
    assert set(reasons) <= set(summary["warnings"])
