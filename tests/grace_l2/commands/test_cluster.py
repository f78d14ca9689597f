"""MPI, kills, full disks, and folders that already hold something."""

import datetime
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import SMALL, first_hours

from grace_l2 import InputError, RunError, load_config, read_field, run, simulate
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.formats.normals.stored import read_normals_header
from grace_l2.io.files import checksum, write_file
from grace_l2.runtime.cores import fair_threads
from grace_l2.runtime.locks import locked
from grace_l2.runtime.progress import Progress

BRIEF = [*first_hours(8), "solution.max_degree=8"]


def options(settings):
    return [f"--set={setting}" for setting in settings]


def shift_in_sigmas(folder, other):
    one, two = read_field(folder / "solution.gfc"), read_field(other / "solution.gfc")
    np.testing.assert_allclose(one.sigmas, two.sigmas, rtol=1e-5)
    return np.abs((one.constant.coefficients - two.constant.coefficients)[4:] / two.sigmas[4:]).max()


def days_done(printed):
    return sorted(re.findall(r"^(\d{4}-\d\d-\d\d): ", printed, re.M))


class StopAfter(Progress):
    def __init__(self, days):
        self.left, self.lines = days, []

    def step(self, text):
        self.lines.append(text)
        self.left -= 1
        if self.left == 0:
            raise KeyboardInterrupt


@pytest.fixture(scope="module")
def brief_run(small_simulation, tmp_path_factory):
    """The solution from a third of each day, made by one rank with one thread."""
    out = tmp_path_factory.mktemp("brief")
    run(load_config(small_simulation, BRIEF), out, threads=1)
    return out


@pytest.fixture
def own_copy(small_simulation, tmp_path):
    """A copy of the small simulation that a test may damage."""
    return shutil.copytree(small_simulation.parent, tmp_path / "simulation") / "run.toml"


@pytest.mark.parametrize(
    ("ranks", "threads"), [(2, 1), (4, 1), (None, 2)], ids=["2 ranks", "more ranks than arcs", "2 threads"]
)
def test_the_result_does_not_depend_on_ranks_or_threads(
    cli, small_simulation, small_run, brief_run, tmp_path, ranks, threads, measured
):
    # Ranks change only the order of a sum. Threads change the rounding inside an arc, which grows with its length.
    settings, alone = (BRIEF, brief_run) if ranks else ([], small_run)
    result = cli("run", small_simulation, "--out", tmp_path, "--threads", threads, *options(settings), ranks=ranks)
    assert result.returncode == 0, result.stderr
    assert len(days_done(result.stdout)) == 3
    measured("sigmas", shift_in_sigmas(tmp_path, alone))
    assert shift_in_sigmas(tmp_path, alone) < 1e-4


def test_ranks_share_the_cores_that_they_may_run_on(monkeypatch):
    monkeypatch.setattr("grace_l2.runtime.cores._container_cores", lambda: np.inf)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    everything, first, second = frozenset(range(12)), frozenset(range(4)), frozenset(range(4, 12))
    assert [fair_threads(everything, [everything] * ranks) for ranks in (1, 3, 5, 20)] == [12, 4, 2, 1]
    assert [fair_threads(own, [first, second]) for own in (first, second)] == [4, 8]
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert fair_threads(everything, [everything]) == 2


@pytest.mark.parametrize(("sent", "ranks"), [(signal.SIGKILL, None), (signal.SIGTERM, None), (signal.SIGTERM, 2)])
def test_a_killed_run_resumes_without_redoing_finished_days(
    command, main, small_simulation, brief_run, tmp_path, sent, ranks
):
    arguments = "run", small_simulation, "--out", tmp_path, "--threads", 1, *options(BRIEF)
    with subprocess.Popen(command(*arguments, ranks=ranks), stdout=subprocess.PIPE, text=True) as process:
        (finished,) = days_done(process.stdout.readline())
        process.send_signal(sent)
        process.stdout.read()
    assert not (tmp_path / "summary.json").exists()
    time.sleep(0.5 if ranks else 0)  # the launcher may end before its ranks do
    result = main(*arguments)
    assert result.returncode == 0, result.stderr
    assert finished not in days_done(result.stdout)
    assert shift_in_sigmas(tmp_path, brief_run) < 1e-4


def test_an_interruption_before_any_rename_or_removal_leads_to_the_same_result(small_simulation, tmp_path, monkeypatch):
    """The folder changes only by renames and removals, so these are all the states that a kill can leave."""
    config, states = load_config(small_simulation, [*first_hours(4), "solution.max_degree=3"]), []
    like_another_file = re.compile(r"\.sp3|fit_|GA.[.-]|positions_|\.written/[^.]")

    def with_snapshot(original):
        def spy(path, *arguments):
            if Path(path).exists() and not like_another_file.search(str(path)):
                states.append(shutil.copytree(tmp_path / "whole", tmp_path / f"state_{len(states)}"))
            original(path, *arguments)

        return spy

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, with_snapshot(getattr(os, name)))
    run(config, tmp_path / "whole", threads=1)
    monkeypatch.undo()
    assert len(states) >= 9
    for state in states:
        run(config, state, threads=1)
        assert shift_in_sigmas(state, tmp_path / "whole") < 1e-4
        assert not [*state.rglob("*.partial"), *state.rglob("sum_*")]


def test_sums_that_overlap_after_a_kill_count_each_day_once(small_simulation, brief_run, tmp_path):
    config, older = load_config(small_simulation, BRIEF), tmp_path / "work/sum_2008-07-02.h5"
    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path, threads=1, progress=StopAfter(1))
    one_day = (tmp_path / "work/sum_2008-07-01.h5").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path, threads=1, progress=StopAfter(1))
    write_file(older, one_day)
    run(config, tmp_path, threads=1, progress=(log := StopAfter(9)))
    assert days_done("\n".join(log.lines)) == ["2008-07-03"]
    assert shift_in_sigmas(tmp_path, brief_run) < 1e-4


def test_a_failed_write_is_one_clear_error_and_spoils_nothing(cli, main, small_simulation, brief_run, tmp_path):
    arguments = "run", small_simulation, "--out", tmp_path, *options(BRIEF)
    assert main(*arguments, "--until", "orbits").returncode == 0

    def files():
        """The results and the working files, without the hidden records of what was written."""
        paths = [path for path in tmp_path.rglob("*") if {".grace-l2", ".written"}.isdisjoint(path.parts)]
        return {path: checksum(path) for path in paths if path.is_file()}

    before = files()
    result = cli(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert result.returncode == 1
    assert re.fullmatch(r"error: \S+ cannot be written: .*finished work is kept.\n", result.stderr)
    assert files() == before
    assert main(*arguments).returncode == 0
    assert shift_in_sigmas(tmp_path, brief_run) < 1e-4


def test_hdf5_on_a_full_disk_gives_the_same_error(tmp_path):
    from grace_l2.io import hdf5

    (tmp_path / ".full.h5.partial").symlink_to("/dev/full")
    with pytest.raises(RunError, match="No space left"), hdf5.create(tmp_path / "full.h5", "test", 1) as file:
        file["numbers"] = np.ones(100_000)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("change", ["setting", "file"])
def test_a_change_is_never_served_from_a_checkpoint(own_copy, tmp_path, change):
    out, settings = tmp_path / "out", [*first_hours(4), "solution.max_degree=3"]
    with pytest.raises(KeyboardInterrupt):
        run(load_config(own_copy, settings), out, threads=1, progress=StopAfter(2))
    if change == "setting":
        settings += ["forces.relativity.enabled=false"]
    else:
        tides = own_copy.parent / "models/ocean_tides.txt"
        stamp = tides.stat().st_mtime_ns
        tides.write_text(tides.read_text().replace("10^-11", "10^-12"))
        os.utime(tides, ns=(stamp, stamp))
    run(load_config(own_copy, settings), out, until="normals", progress=(log := StopAfter(9)))
    assert len(log.lines) == 3


def test_results_of_another_config_need_overwrite_and_a_new_constraint_reuses_the_normals(
    small_simulation, small_run, tmp_path
):
    out, log = shutil.copytree(small_run, tmp_path / "out"), StopAfter(9)
    same = load_config(small_simulation, ["products.report=true", "products.post_fit=true"])
    assert run(same, out, progress=log) == [json.loads((small_run / "summary.json").read_text())]
    constrained = load_config(small_simulation, ["constraints.tight.sigma=1e-14"])
    with pytest.raises(InputError, match="pass --overwrite"):
        run(constrained, out)
    assert checksum(out / "solution.gfc") == checksum(small_run / "solution.gfc")
    (summary,) = run(constrained, out, overwrite=True, progress=log)
    assert log.lines == []
    assert read_field(out / "solution.gfc").sigmas.max() <= 1.0001e-14 * summary["sigma0"]


def test_two_runs_cannot_write_to_one_folder(main, small_simulation, tmp_path):
    with locked(tmp_path):
        result = main("run", small_simulation, "--out", tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "Another run" in result.stderr


def test_an_error_on_one_rank_ends_all_with_one_message(cli, own_copy, tmp_path):
    damaged = own_copy.parent / "level1b/KBR1B_2008-07-02_X_02.dat"
    damaged.write_bytes(damaged.read_bytes()[:-1000])
    result = cli("run", own_copy, "--out", tmp_path / "out", *options(BRIEF), ranks=2)
    assert result.returncode == 2
    assert result.stderr == f"error: {damaged} ends inside record 17,270 of 17,280. Download it again.\n"


def test_an_arc_that_fails_is_named_and_left_out_or_stops_the_run(own_copy, tmp_path):
    folder = own_copy.parent / "level1b"
    data = read_level1b(folder / "GNV1B_2008-07-02_B_02.dat")
    data.fields["position"][3000:, 2] += 50
    write_level1b(folder, data)
    (summary,) = run(load_config(own_copy, BRIEF), tmp_path / "skip")
    assert summary["days"] == ["2008-07-01", "2008-07-03"]
    failed = [span["start"] for span in summary["left_out"] if not span["reason"].startswith("excluded")]
    assert failed == ["2008-07-02T00:00:00"]
    assert (
        "left out: 2008-07-02T00:00:00 to 2008-07-02T07:59:55: its orbit fit"
        in (tmp_path / "skip/solution.gfc").read_text()
    )
    with pytest.raises(RunError, match="The arc from 2008-07-02 00:00:00"):
        run(load_config(own_copy, [*BRIEF, "arcs.on_failure=stop"]), tmp_path / "stop")


def test_a_span_of_months_is_spread_over_the_ranks(cli, tmp_path):
    period = ["period.start=2008-06-30", "solution.max_degree=4", *first_hours(6, datetime.date(2008, 6, 30))]
    simulation = simulate(load_config("standard", [*SMALL, "orbit.step_s=10", *period]), tmp_path / "simulation")
    (tmp_path / "span.toml").write_text(
        simulation.read_text().replace("days = 3\n", "months = 2\n", 1).replace('= "models', '= "simulation/models')
    )
    settings = ["inputs.level1b=simulation/level1b", "inputs.truth=simulation/truth.gfc"]
    settings += ["period.month_days.2008-07=[2008-07-02]"]
    result = cli("run", "span.toml", "--out", "out", *options(settings), ranks=3, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    for month, day in (("2008-06", "2008-06-30"), ("2008-07", "2008-07-02")):
        assert run(load_config(simulation, [f"period.days=[{day}]"]), tmp_path / day)[0]["days"] == [day]
        assert shift_in_sigmas(tmp_path / "out" / month, tmp_path / day) < 1e-4

    damaged = simulation.parent / "level1b/SCA1B_2008-07-02_A_02.dat"
    damaged.write_bytes(b"")
    result = cli("run", "span.toml", "--out", "again", *options(settings), ranks=2, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (2, f"error: {damaged} is empty. Get the file again.\n")


def test_every_output_records_where_it_came_from(small_simulation, small_run):
    provenance = json.loads((small_run / "summary.json").read_text())["provenance"]
    ranging = small_simulation.parent / "level1b/KBR1B_2008-07-02_X_02.dat"
    assert provenance["sha256"][str(ranging)] == checksum(ranging)
    assert provenance["config"]["solution"]["max_degree"] == 12
    stored = read_normals_header(small_run / "normals.h5").provenance
    assert all(stored[key] == provenance[key] for key in ("version", "config", "sha256"))
    for name in ("solution.gfc", "GAC.gfc", "report.html"):
        text = (small_run / name).read_text()
        assert all(part in text for part in (checksum(ranging), f"grace-l2 {provenance['version']}", "sigma_m_s"))
    orbit = next(small_run.glob("orbits/*.sp3")).read_text()
    assert provenance["key"] in orbit
