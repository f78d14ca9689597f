"""A run is refused before any work if its matrices cannot fit."""

import resource

import pytest

from grace_l2 import InputError, load_config
from grace_l2.commands.needs import needs, require_memory
from grace_l2.runtime import memory


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    def limit(line, file, size):
        (tmp_path / "own").write_text(f"3:cpu:/other\n{line}\n")
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(f"{size}\n")

    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    return limit


@pytest.mark.parametrize("command", ["check", "run", "sweep", "demo"])
def test_terabytes_are_refused_and_nothing_is_written(main, tmp_path, command):
    config = [] if command == "demo" else ["experiments/scale_matrix" if command == "sweep" else "standard"]
    out = [] if command == "check" else ["--out", tmp_path / "out"]
    result = main(command, *config, *out, "--set=solution.max_degree=700")
    assert (result.returncode, "GB of memory, but" in result.stderr) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step/task", "job/memory.max"), ("4:memory:/job/step", "memory/job/memory.limit_in_bytes")],
    ids=["version 2", "version 1"],
)
def test_the_ranks_of_a_node_share_the_limit_of_a_control_group_above(cgroup, line, file):
    config = load_config("standard", ["solution.max_degree=96"])  # measured: 1.4 GB, and 2.0 with two threads
    cgroup(line, "job/step/memory.max", "max")
    cgroup(line, file, 1_500_000_000)
    require_memory(config)
    with pytest.raises(InputError, match=r"With 2 ranks .* 2\.7 GB .* control group allows 1\.5 GB"):
        require_memory(config, ranks=2)
    with pytest.raises(InputError, match="--threads 1"):
        require_memory(config, threads=2)


def test_ulimit_holds_for_each_rank_alone(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (1.5e9 if kind == resource.RLIMIT_AS else -1, -1))
    require_memory(load_config("standard", ["solution.max_degree=96"]), ranks=2)
    with pytest.raises(InputError, match=r"ulimit -v allows 1\.5 GB"):
        require_memory(load_config("standard", ["solution.max_degree=120"]))


@pytest.mark.parametrize(
    ("degree", "files", "measured_gb"), [(20, "KBR1B", 1.3), (20, "LRI1B", 2.1), (60, "LRI1B", 2.3)]
)
def test_the_estimate_for_operational_is_near_the_peaks_of_its_benchmarks(tmp_path, degree, files, measured_gb):
    (tmp_path / f"{files}_2019-12-02_Y_04.txt").touch()
    config = load_config("operational", [f"solution.max_degree={degree}", f"inputs.level1b={tmp_path}"])
    (line,) = [line for line in needs(config, 1, 6) if line.startswith("Memory")]
    assert float(line.split()[2]) == pytest.approx(measured_gb, rel=0.25)
