"""A campaign repeats only the work that a change touches, and a dry run predicts that."""

import shutil
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
from conftest import PLAIN, SMALL, first_hours

from grace_l2 import InputError, Progress, load_config, read_field, run, simulate, solve, solve_months
from grace_l2.commands.run import days
from grace_l2.commands.run.results import MonthResult
from grace_l2.estimation.estimator import Estimator
from grace_l2.runtime import reuse

MONTHS = ["2008-07", "2008-08", "2008-09"]
CAMPAIGN = """
extends = "simulation/run.toml"
inputs = {eop = "eop.txt", technical_note = "note.txt"}
technical_note.coefficients = ["C20"]
products = {grids = false, shm = false, tables = false}
forces.custom.nothing = {file = "nothing.py", factory = "Nothing"}
"""
IN_MONTHS = ["period.days=null", "period.months=3", "period.month_days.2008-07=[2008-07-01, 2008-07-02]"]
IN_MONTHS += ["period.month_days.2008-08=[2008-07-03]", "period.month_days.2008-09=[2008-07-04]"]
NO_FORCE = "class Nothing:\n    def acceleration(self, track):\n        return 0 * track.position_gcrs\n"
NOTE = """Technical Note 11
Product:
54648.0 2008.4973 -4.8416947E-04 -0.1 0.35 54650.0 2008.5027
54650.0 2008.5027 -4.8416948E-04 -0.1 0.35 54651.0 2008.5055
54651.0 2008.5055 -4.8416949E-04 -0.1 0.35 54652.0 2008.5082
"""
NOTHING = {"fits": [], "normals": [], "solutions": []}


def write_eop(path, last_mjd):
    lines = Path(astropy_iers_data.IERS_B_FILE).read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if line[0] == "#" or 54640 <= float(line.split()[4]) <= last_mjd))


def config_in(project, *settings):
    return load_config(project / "campaign.toml", [*IN_MONTHS, *settings])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A project with its inputs, and in `out` its three months: one of two short days, and two of one."""
    project = tmp_path_factory.mktemp("campaign")
    settings = [*SMALL, *PLAIN, "period.days=4", "solution.max_degree=3", *first_hours(4, days=4)]
    simulate(load_config("standard", settings), project / "simulation")
    (project / "campaign.toml").write_text(CAMPAIGN)
    (project / "note.txt").write_text(NOTE)
    (project / "nothing.py").write_text(NO_FORCE)
    write_eop(project / "eop.txt", 54660)
    run(config_in(project), project / "out", threads=1)
    return project


@pytest.fixture
def project(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "project")


def state_of(folder):
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in folder.rglob("*")}


@pytest.fixture
def repeated(project, monkeypatch):
    """Does a dry run and then the run. Returns the work that was counted, which the dry run must have predicted."""
    work = {}

    def counting(function, kind, label):
        def counted(subject, *arguments):
            work[kind].append(label(subject))
            return function(subject, *arguments)

        return counted

    monkeypatch.setattr(days, "fit_arc", counting(days.fit_arc, "fits", lambda arc: arc.label[:10]))
    month_of_estimator = counting(Estimator.normal_equations, "normals", lambda _: None)
    monkeypatch.setattr(Estimator, "normal_equations", month_of_estimator)
    month_of_result = counting(MonthResult.solve, "solutions", lambda result: result._month.folder.path.name)
    monkeypatch.setattr(MonthResult, "solve", month_of_result)

    def count(*settings, out="out", **options):
        work.update(fits=[], normals=[], solutions=[])
        config = config_in(project, *settings)
        before = state_of(project)
        plans = run(config, project / out, dry_run=True, **options)
        assert (state_of(project), work) == (before, NOTHING)
        run(config, project / out, overwrite=True, threads=1, **options)
        predicted = {
            "fits": [day for plan in plans for day in plan["days_to_fit"]],
            "normals": [plan["folder"].name for plan in plans if plan["forms_normals"]],
            "solutions": [plan["folder"].name for plan in plans if plan["solves"]],
        }
        assert work == predicted | {"normals": [None] * len(predicted["normals"])}
        return predicted, [cause for plan in plans for cause in plan["causes"]]

    return count


def coefficients(folder):
    return read_field(folder / "solution.gfc").constant.coefficients


def test_a_dropped_day_keeps_the_fit_of_the_other_day_and_the_other_months(repeated, project):
    dropped = "period.exclude=[2008-07-01]"
    with pytest.raises(InputError, match=r"What differs: period no longer has 2008-07-01\. Choose"):
        run(config_in(project, dropped), project / "out")
    work, causes = repeated(dropped)
    assert work == {"fits": [], "normals": ["2008-07"], "solutions": ["2008-07"]}
    assert causes == ["period no longer has 2008-07-01"]
    run(config_in(project, "period.months=null", "period.month_days=null", "period.days=[2008-07-02]"), project / "new")
    sigmas = read_field(project / "new/solution.gfc").sigmas
    assert np.all(np.abs(coefficients(project / "out/2008-07") - coefficients(project / "new")) <= 1e-4 * sigmas)


def test_a_longer_earth_orientation_table_repeats_only_the_days_whose_rows_have_changed(repeated, project):
    table = project / "eop.txt"
    write_eop(table, 54700)
    assert repeated() == (NOTHING, [])
    row = next(line for line in table.read_text().splitlines() if " 54646.00 " in line)  # only 1 July reaches it
    polar_motion = row.split()[5]
    table.write_text(table.read_text().replace(row, row.replace(polar_motion, f"{float(polar_motion) + 1e-5:.6f}")))
    work, causes = repeated()
    assert work == {"fits": ["2008-07-01"], "normals": ["2008-07"], "solutions": ["2008-07"]}
    assert causes == [f"{table} has changed"]


def test_a_new_technical_note_repeats_only_the_solution_of_the_month_whose_row_has_changed(repeated, project):
    (project / "note.txt").write_text(NOTE.replace("6949", "6950") + NOTE.splitlines()[-1].replace("5465", "5466"))
    work, causes = repeated()
    assert work == {"fits": [], "normals": [], "solutions": ["2008-09"]}
    assert causes == ["the file of inputs.technical_note has changed"]


def test_a_higher_degree_keeps_all_fits_also_in_a_new_folder(repeated, project):
    before = state_of(project / "out")
    work, causes = repeated("solution.max_degree=4", out="higher", start_from=project / "out")
    assert work == {"fits": [], "normals": MONTHS, "solutions": MONTHS}
    assert causes == ["solution.max_degree was 3, and is now 4"] * 3
    assert state_of(project / "out") == before
    plans = run(config_in(project, "solution.max_degree=4"), project / "out", dry_run=True)
    assert [(plan["days_to_fit"], plan["forms_normals"], plan["needs_overwrite"]) for plan in plans] == [
        ([], True, True)
    ] * 3


def test_a_new_folder_takes_finished_normal_equations(repeated, project):
    work, _ = repeated(out="same", start_from=project / "out")
    assert work == {"fits": [], "normals": [], "solutions": MONTHS}
    np.testing.assert_array_equal(coefficients(project / "same/2008-07"), coefficients(project / "out/2008-07"))
    with pytest.raises(InputError, match="simulation holds no work of a run"):
        run(config_in(project), project / "other", start_from=project / "simulation")
    assert not (project / "other").exists()


def test_a_change_to_one_day_or_to_all_makes_exactly_their_fits_stale(project):
    def stale(*settings):
        plans = run(config_in(project, *settings), project / "out", dry_run=True)
        return [day[-2:] for plan in plans for day in plan["days_to_fit"]]

    assert stale("screening.exclude.bad={start=2008-07-02T01:00:00, end=2008-07-02T01:10:00}") == ["02"]
    assert stale("orbit.order=10") == ["01", "02", "03", "04"]
    assert stale("arcs.maximum_s=172800") == ["01", "02", "03", "04"]
    ranging = project / "simulation/level1b/KBR1B_2008-07-03_X_02.dat"
    ranging.write_bytes(ranging.read_bytes().replace(b"grace-l2", b"Grace-l2"))
    assert stale() == ["03"]
    (project / "nothing.py").write_text(NO_FORCE + "# edited\n")
    assert stale() == ["01", "02", "03", "04"]


def test_work_from_a_folder_that_changes_meanwhile_is_not_used(project, monkeypatch):
    link = reuse.link_or_copy

    def link_while_another_run_begins(source, path):
        (source.parent / "keys.json").write_text('{"format_version": 2}')
        link(source, path)

    monkeypatch.setattr(reuse, "link_or_copy", link_while_another_run_begins)
    with pytest.raises(InputError, match="Another run has begun in"):
        run(config_in(project, "solution.max_degree=4"), project / "new", start_from=project / "out")
    plans = run(config_in(project, "solution.max_degree=4"), project / "new", dry_run=True)
    assert plans[0]["days_to_fit"] == ["2008-07-01", "2008-07-02"]


def test_a_moved_project_repeats_nothing_and_its_months_solve_again(repeated, project, finished):
    elsewhere = finished.rename(finished.with_name("elsewhere"))
    try:
        assert repeated() == (NOTHING, [])
        summaries = solve_months(project / "out", project / "again")
        single = solve(project / "out/2008-09", project / "single", ["technical_note.sigma=1e-12"])
    finally:
        elsewhere.rename(finished)
    assert [len(summary["days"]) for summary in summaries] == [2, 1, 1]
    assert single["provenance"]["config"]["inputs"]["technical_note"] == str(project / "note.txt")
    assert "closed_loop" in single
    for month in MONTHS:
        change = coefficients(project / "again" / month) - coefficients(project / "out" / month)
        assert np.all(np.abs(change) <= 1e-4 * read_field(project / "out" / month / "solution.gfc").sigmas)


def test_months_are_checked_before_any_is_solved(project):
    (project / "out/2008-09/normals.h5").unlink()
    with pytest.raises(InputError, match=r"no normals\.h5 in \S+2008-09"):
        solve_months(project / "out", project / "again")
    with pytest.raises(InputError, match="holds no folders YYYY-MM"):
        solve_months(project / "out/2008-07", project / "again")
    with pytest.raises(InputError, match="holds a run"):
        solve_months(project / "out", project / "out", overwrite=True)
    assert not (project / "again").exists()


def test_the_command_line_tells_what_it_would_do_and_solves_each_month(main, project):
    settings = [f"--set={setting}" for setting in (*IN_MONTHS, "period.exclude=[2008-07-02]")]
    done = main("run", project / "campaign.toml", *settings, "--out", project / "out", "--dry-run")
    assert done.stdout.replace(f"{project}/", "").splitlines() == [
        "out/2008-07",
        "  To do: form the normal equations, solve.",
        "  Used again: 1 orbit fit(s).",
        "  Cause: period no longer has 2008-07-02.",
        "  The folder has other or changed files of a run, so this needs --overwrite.",
        "out/2008-08 is up to date.",
        "out/2008-09 is up to date.",
        "This was a dry run: nothing was written.",
    ]
    done = main("solve", project / "out", "--each-month", "--out", project / "again", "--set=solution.max_degree=2")
    assert done.returncode == 0, done.stderr
    assert [read_field(project / "again" / month / "solution.gfc").constant.max_degree for month in MONTHS] == [2] * 3


def test_a_moved_simulation_is_up_to_date_and_finds_the_users_files(finished, tmp_path):
    def simulated(project, *settings):
        lines = []
        progress = Progress()
        progress.say = lines.append
        settings = [*SMALL, *PLAIN, "period.days=1", "solution.max_degree=3", *settings]
        path = simulate(load_config(project / "world.toml", settings), project / "runs/world", progress=progress)
        return load_config(path), lines

    (old := tmp_path / "old").mkdir()
    shutil.copy(finished / "eop.txt", old)
    (old / "world.toml").write_text('extends = "standard"\ninputs.eop = "eop.txt"')
    simulated(old)
    new = old.rename(tmp_path / "new")
    config, lines = simulated(new)
    assert (config.inputs.eop.resolve(), lines) == (new / "eop.txt", [f"{new}/runs/world is up to date."])
    with pytest.raises(InputError, match=r"What differs: simulation\.seed was 1, and is now 2\."):
        simulated(new, "simulation.seed=2")
    write_eop(new / "eop.txt", 54700)
    with pytest.raises(InputError, match=r"What differs: \S+eop\.txt has changed\."):
        simulated(new)
