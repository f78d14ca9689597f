"""Folders of months."""

import datetime
import json
import shutil

import pytest
from conftest import PLAIN, SMALL, first_hours

from grace_l2 import InputError, load_config, read_field, run, simulate, solve
from grace_l2.cli.options import one_month
from grace_l2.config.schema import Config
from grace_l2.estimation.origins import model_checksums
from grace_l2.runtime.locks import locked

SPAN = ["period.start=2008-06-30", "solution.max_degree=3", *first_hours(4, datetime.date(2008, 6, 30), 2)]


@pytest.fixture(scope="module")
def span(tmp_path_factory):
    """The config of two months of one day each, and the folder of their run."""
    folder = tmp_path_factory.mktemp("span")
    config = simulate(load_config("standard", [*SMALL, *PLAIN, *SPAN, "period.days=2"]), folder)
    config.write_text(config.read_text().replace("days = 2\n", "months = 2\n", 1))
    config.write_text(config.read_text().replace("[period.month_days]", "[period.month_days]\n2008-07 = [2008-07-01]"))
    run(load_config(config), folder / "out", threads=1)
    return config, folder / "out"


def test_a_task_of_a_job_array_does_its_month_while_another_holds_the_folder(main, span, tmp_path):
    config, whole = span
    with locked(tmp_path, shared=True), locked(tmp_path / "2008-06"):
        assert main("run", config, "--out", tmp_path, "--month", 2, "--threads", 1).returncode == 0
        assert "Another run" in main("run", config, "--out", tmp_path, "--month", "2008-06").stderr
    one, two = (read_field(folder / "2008-07/solution.gfc") for folder in (tmp_path, whole))
    assert all(abs(one.constant.coefficients - two.constant.coefficients) <= 1e-4 * two.sigmas)
    facts = json.loads(main("info", tmp_path, "--json").stdout)
    assert (facts["kind"], facts["solution"], facts["unfinished"]) == ("months", ["2008-07"], ["2008-06"])
    with pytest.raises(InputError, match=r"no normals\.h5 in \S+2008-06\. Finish"):
        solve(tmp_path, tmp_path / "sum")
    assert main("run", config, "--out", whole, "--month", 1).stdout.count("is up to date") == 1


@pytest.mark.parametrize("month", ["0", "3", "2008-08", "July"])
def test_a_month_outside_the_period_is_refused(month):
    with pytest.raises(InputError, match="must be 1 to 2, or 2008-06 to 2008-07"):
        one_month(load_config("standard", ["period.start=2008-06-30", "period.months=2"]), month)


def test_solve_and_info_take_a_folder_of_months(main, span, tmp_path):
    months = sorted(span[1].glob("2008-*"))
    whole, parts = solve(span[1], tmp_path / "a", weights=[4]), solve(months, tmp_path / "b", weights=[4, 4])
    assert (whole["days"], whole["sigma0"]) == (["2008-06-30", "2008-07-01"], parts["sigma0"])
    with pytest.raises(InputError, match="each of them once"):
        solve([span[1], months[0] / "normals.h5"], tmp_path / "c")
    facts = json.loads(main("info", months[0], "--json").stdout)
    assert (facts["kind"], facts["stage"], facts["start"], facts["arcs"]) == ("run", "solution", "2008-06-30", 1)


def test_a_new_solution_takes_the_listed_files_of_the_old_one_with_it_and_no_others(span, tmp_path):
    out = shutil.copytree(span[1] / "2008-06", tmp_path / "2008-06")
    (out / "GSM-2_mine").touch()
    run(one_month(load_config(span[0], ["products.centre=MYLAB"]), "1"), tmp_path, overwrite=True)
    assert sorted(path.name[-15:] for path in out.glob("GSM-2_*")) == ["GSM-2_mine", "MYLAB_B003_0100"]


@pytest.mark.parametrize(
    ("named", "folder"),
    [("/m", "/m"), ("/m", "/m/fes"), ("/m", "/m/fes.zip/fes"), ("/m/fes/a_001fileList.txt", "/m/fes")],
)
def test_the_files_of_a_stored_tide_model_are_found_at_any_depth(named, folder):
    own = [f"{folder}/{name}" for name in ("a_001fileList.txt", "a_002doodson.txt", "waves/m2_cos.gfc")]
    config = Config.model_validate(
        {"inputs": {"ocean_tides": named, "static_field": "/m/static.gfc", "aod1b": "/m/aod"}}
    )
    checksums = dict.fromkeys(["/m/static.gfc", *own, "/m/aod/day.asc"], "")
    assert list(model_checksums(config, checksums, "ocean_tides")) == own
