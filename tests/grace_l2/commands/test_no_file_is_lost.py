"""Every command, with files of the user's under the names that it writes; and runs whose files change."""

import json
import shutil
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import PLAIN, SMALL, first_hours
from gridded import dataset, regular, save, weather

from grace_l2 import InputError, Progress, load_config, read_field, read_normals, run, simulate, write_field
from grace_l2.io.files import write_file
from grace_l2.runtime.output_folder import OutputFolder

TINY = [*SMALL, *PLAIN, "period.days=2", "solution.max_degree=3", *first_hours(4, days=2)]


class Killed(BaseException):
    pass


class AfterFirstDay(Progress):
    def __init__(self, action):
        self._actions = [action]

    def step(self, text):
        if self._actions:
            self._actions.pop()()


def kill():
    raise Killed


def contents(folder):
    """The files of a folder, except for grace-l2's hidden records."""
    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    shown = [path for path in paths if not any(part.startswith(".") for part in path.parts)]
    return {str(path): (folder / path).read_bytes() for path in shown}


def results(folder):
    return {name: content for name, content in contents(folder).items() if not name.startswith("work/")}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Two short days in `simulation`, their run in `run`, and the configs of other commands."""
    folder = tmp_path_factory.mktemp("world")
    config = simulate(load_config("standard", [*TINY, "slr.simulation.enabled=true"]), folder / "simulation")
    run(load_config(config), folder / "run", threads=1)
    for day in (1, 2):
        run(load_config(config, [f"period.days=[2008-07-0{day}]"]), folder / f"day_{day}", until="normals", threads=1)
    (folder / "sweep.toml").write_text('extends = "simulation/run.toml"\nsweep.variants.one.period.days = 1\n')
    axes, hours = regular(10), np.arange(0, 49, 3)
    save(folder / "air/sp.nc", dataset(axes, hours, sp=(1e5 + 1000 * weather(axes, hours, 4), "Pa")))
    save(folder / "air/z.nc", dataset(axes, [0], z=(0 * weather(axes, hours, 4)[:1], "m**2 s**-2")))
    (folder / "aod.toml").write_text(
        "max_degree = 4\natmosphere.files = 'air'\nmean.start = 2008-07-01\nmean.end = 2008-07-02\n"
    )
    return folder


COMMANDS = {
    "run": "run simulation/run.toml --set products.sinex=true --set products.covariance=true",
    "months": "run simulation/run.toml --set period.days=null --set period.months=1"
    " --set period.month_days.2008-07=[2008-07-01]",
    "solve": "solve run",
    "sweep": "sweep sweep.toml",
    "simulate, through demo": " --set ".join(["demo", *SMALL, *PLAIN, "period.days=1", "solution.max_degree=3"]),
    "validate": "validate simulation/run.toml --orbit simulation/level1b/GNV1B_2008-07-01_A_02.dat",
    "forces": "forces simulation/run.toml --orbit run/orbits/GRACE-A_2008-07-01_000000.sp3",
    "mean-field": "mean-field ./day_1 ./day_2 --terms none --plain",
    "compare": "compare run/solution.gfc --reference simulation/truth.gfc",
    "filter": "filter run/solution.gfc --reference simulation/truth.gfc",
    "orbit-test": "orbit-test simulation/truth.gfc --orbit run/orbits/GRACE-A_2008-07-01_000000.sp3",
    "predict": "predict simulation/run.toml --draws 2 --set period.days=1",
    "dealias": "dealias aod.toml",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_no_command_loses_a_file_or_shows_a_local_path(main, world, tmp_path, monkeypatch, command):
    monkeypatch.chdir(world)
    arguments = [world / word if Path(word).exists() and "/" in word else word for word in COMMANDS[command].split()]
    out = tmp_path / "out"
    first = main(*arguments, "--out", out)
    assert first.returncode in (0, 3), first.stderr
    written = contents(out)
    passed_on = [name for name in written if not name.endswith((".json", "normals.h5"))]
    assert [name for name in passed_on if str(world.parent).encode() in written[name]] == []

    # The user has files under all these names.
    theirs = tmp_path / "theirs"
    for name in written:
        write_file(theirs / name, "mine")
    for options in ([], ["--overwrite"]):
        assert main(*arguments, "--out", theirs, *options).returncode == 2
        assert contents(theirs) == dict.fromkeys(written, b"mine")

    # The user has replaced every second file of the finished result, and has added a copy of each file.
    mine = {name: f"mine: {name}".encode() for name in list(written)[::2]}
    copies = {f"{Path(name).with_suffix('')}_copy{Path(name).suffix}": b"mine" for name in written}
    copies = {name: content for name, content in copies.items() if "AOD1B_" not in name}
    for name, content in (mine | copies).items():
        (out / name).write_bytes(content)
    before = contents(out)
    assert main(*arguments, "--out", out).returncode == 2
    assert contents(out) == before

    commit = OutputFolder.commit

    def checked_commit(folder, *made_from):
        """A kill just before this leaves the old result. Nor may any one name belong to the user or to an input."""
        for name in folder.record.files:
            assert (folder.path / name).read_bytes() == before[str((folder.path / name).relative_to(out))]
        for number, name in enumerate(contents(folder.draft)):
            write_file(path := tmp_path / f"single_{number}" / name, "mine")
            for inputs, message in (([], "is not from"), ([path], "is an input")):
                other = OutputFolder(tmp_path / f"single_{number}", folder.kind, inputs)
                other.draft = folder.draft
                with pytest.raises(InputError, match=message):
                    commit(other)
            path.unlink()
        commit(folder, *made_from)

    monkeypatch.setattr(OutputFolder, "commit", checked_commit)
    again = main(*arguments, "--out", out, "--overwrite")
    assert again.returncode == first.returncode, again.stderr
    assert contents(out).keys() == before.keys()
    assert contents(out).items() >= copies.items()
    assert {path.read_bytes() for path in out.rglob(".kept_*/**/*") if path.is_file()} == set(mine.values())


def test_a_kill_during_overwrite_leaves_the_old_month_whole_and_the_users_files_stay(world, tmp_path):
    out = shutil.copytree(world / "run", tmp_path / "out")
    same = load_config(world / "simulation/run.toml")
    other = load_config(world / "simulation/run.toml", ["observations.positions.sampling_s=60"])
    with pytest.raises(Killed):
        run(other, out, overwrite=True, threads=1, progress=AfterFirstDay(kill))
    assert results(out) == results(world / "run")
    assert run(same, out) == [json.loads((world / "run/summary.json").read_text())]

    mine = ["solution_60_ddk5.gfc", "kinematic/GRACE-1_kinematicOrbit_2008-07-01.txt", "work/fit_mine.h5"]
    for name in [*mine, "work/day_2008-07-02.h5"]:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text("mine")
    with pytest.raises(InputError, match=r"day_2008-07-02\.h5 is damaged, or grace-l2 did not write it"):
        run(other, out, overwrite=True, threads=1)
    (out / "work/day_2008-07-02.h5").rename(tmp_path / "moved")
    (summary,) = run(other, out, overwrite=True, threads=1)
    assert summary["provenance"]["config"]["observations"]["positions"]["sampling_s"] == 60
    assert {(out / name).read_text() for name in mine} == {"mine"}


def test_write_field_replaces_another_file_only_on_request(world, tmp_path):
    path = tmp_path / "field.gfc"
    field = read_field(world / "run/solution.gfc")
    path.write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        write_field(path, field)
    assert path.read_text() == "mine"
    write_field(path, field, overwrite=True)
    write_field(path, field)  # a script that runs again writes the same file
    assert [file.name for file in tmp_path.iterdir()] == ["field.gfc"]
    assert np.array_equal(read_field(path).sigmas, field.sigmas)


def test_a_cut_solution_is_not_up_to_date(world, tmp_path):
    out = shutil.copytree(world / "run", tmp_path / "out")
    (out / "solution.gfc").write_bytes((out / "solution.gfc").read_bytes()[:-100])
    with pytest.raises(InputError, match=r"solution\.gfc has changed since grace-l2 wrote it"):
        run(load_config(world / "simulation/run.toml"), out)


def test_an_input_that_changes_during_a_run_stops_it_and_spoils_no_stored_work(world, tmp_path):
    folder = shutil.copytree(world / "simulation", tmp_path / "simulation")
    ranging = folder / "level1b/KBR1B_2008-07-02_X_02.dat"
    original = ranging.read_bytes()
    change = AfterFirstDay(lambda: ranging.write_bytes(original[:-20] + bytes(20)))
    with pytest.raises(InputError, match=f"{ranging} has changed while the job was running"):
        run(load_config(folder / "run.toml"), tmp_path / "out", threads=1, progress=change)
    assert not list(tmp_path.glob("out/work/*2008-07-02*"))
    ranging.write_bytes(original)
    same_content = AfterFirstDay((folder / "truth.gfc").touch)
    run(load_config(folder / "run.toml"), tmp_path / "out", threads=1, progress=same_content)


def flip_a_bit(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 4
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "array"),
    [("fit_2008-07-01_000000.h5", "satellites/A/acceleration"), ("day_2008-07-01.h5", "recovery/0/values")],
)
def test_a_flipped_bit_in_stored_work_is_found(world, tmp_path, name, array):
    out = shutil.copytree(world / "run", tmp_path / "out")
    (out / "summary.json").unlink()
    with h5py.File(out / "work" / name) as file:
        place = file[array].id.get_offset() + file[array].nbytes // 2
    flip_a_bit(out / "work" / name, place)
    if name.startswith("fit"):
        (out / "normals.h5").unlink()
    with pytest.raises(InputError, match=f"{name} is damaged"):
        run(load_config(world / "simulation/run.toml"), out, threads=1)


def test_a_flipped_bit_in_an_attribute_of_the_normals_is_found(world, tmp_path):
    path = Path(shutil.copy(world / "run/normals.h5", tmp_path))
    radius = struct.pack("<d", read_normals(path).reference.radius)
    flip_a_bit(path, path.read_bytes().index(radius) + 5)
    with pytest.raises(InputError, match="does not match its checksum"):
        read_normals(path)


def test_no_message_advises_deleting_a_level_2_file(main, world, tmp_path):
    done = main("solve", world / "run/solution.gfc", "--out", tmp_path)
    assert done.returncode == 2 and "delete" not in done.stderr.lower()
    assert "solution.gfc holds Stokes coefficients, and has no normal equations" in done.stderr
