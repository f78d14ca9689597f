import datetime
import fcntl
import gc
import io
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

import hypothesis
import numpy as np
import pytest

from grace_l2 import load_config, run, simulate
from grace_l2.formats.eop import read_eop
from grace_l2.formats.spk import installed_de421, read_spk
from orbit.earth_rotation import EarthRotation
from orbit.environment import Frames
from orbit.ephemeris import Ephemeris

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
hypothesis.settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SMALL = ["period.start=2008-07-01", "period.days=3", "solution.max_degree=12", "simulation.world.model_degree=8"]
SMALL += ["products.report=false", "products.post_fit=false"]
# Halves the cost of a simulation that is about neither the forces nor the integrator.
PLAIN = ["orbit.step_s=10", "orbit.gradient_degree=12", "forces.third_bodies.bodies=['moon']"]
PLAIN += [f"forces.{name}.enabled=false" for name in ("solid_tides", "atmospheric_tides", "ocean_pole_tide")]
PLAIN += ["forces.ocean_tides.admittance=false"]
LONGEST_FILES = ["closed_loop", "cluster", "restarts", "submonthly", "manual", "operational", "noise", "sweep"]
LONGEST_FILES += ["dealias", "real_day", "shared_parameters", "disturbed_spans", "model_errors", "gps", "recipes"]
LONGEST_FILES += ["no_file_is_lost", "precision", "overview", "sweep_repeats", "groops_world", "editing"]


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start with the files that have the most tests


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    places = {f"test_{name}": place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


def pytest_collection_finish():
    """The modules and the tests stay to the end, so the garbage collector need not visit them again and again."""
    gc.freeze()


def first_hours(hours, start=datetime.date(2008, 7, 1), days=3):
    """Settings that leave only so much of each day, for tests that are not about long arcs."""
    dates = (start + datetime.timedelta(i) for i in range(days))
    return [f"screening.exclude.rest_{d:%j}={{start={d}T{hours:02d}:00:00, end={d}T23:59:59}}" for d in dates]


def tar_of(files):
    """A gzipped tar file of these names and contents."""
    with tarfile.open(fileobj=(bundle := io.BytesIO()), mode="w:gz", compresslevel=1) as tar:
        for name, content in files.items():
            (entry := tarfile.TarInfo(name)).size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return bundle.getvalue()


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("GRACE_L2_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "reference").is_dir():
        outcome = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        outcome(f"no real data or reference results in {folder}; set GRACE_L2_SHARED")
    return folder


@pytest.fixture(scope="session")
def groops(shared):
    """Loads a table of the GROOPS reference day."""
    return lambda name: np.loadtxt(shared / "reference/groops" / f"{name}.txt")


@pytest.fixture(scope="session")
def frames():
    import astropy_iers_data

    return Frames(EarthRotation(read_eop(Path(astropy_iers_data.IERS_B_FILE))), Ephemeris(read_spk(installed_de421())))


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """Holds a folder that all of pytest's workers share. The first does the work, and the others find it done."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    @contextmanager
    def hold(name):
        with (base / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield base / name

    return hold


@pytest.fixture(scope="session")
def small_simulation(common_folder):
    """The run.toml of three simulated days to degree 12. It asks for no report or post-fit residuals."""
    with common_folder("small") as out:
        return simulate(load_config("standard", SMALL), out)


@pytest.fixture(scope="session")
def small_run(small_simulation, common_folder):
    """The folder of its solution with a report, made by one rank with one thread."""
    with common_folder("small_run") as out:
        if not (out / "summary.json").exists():
            run(load_config(small_simulation, ["products.report=true", "products.post_fit=true"]), out, threads=1)
    return out


@pytest.fixture(scope="session")
def command():
    """The command line of grace-l2, under mpiexec if `ranks` is given."""

    def line(*arguments, ranks=None):
        launcher = [BIN / "mpiexec", "-n", ranks] if ranks else []
        return [str(part) for part in (*launcher, BIN / "grace-l2", *arguments)]

    return line


@pytest.fixture(scope="session")
def cli(command):
    """Runs grace-l2 in a process of its own."""

    def start(*arguments, ranks=None, **options):
        return subprocess.run(command(*arguments, ranks=ranks), capture_output=True, text=True, timeout=300, **options)

    return start


@pytest.fixture
def main(monkeypatch, capsys):
    """Runs grace-l2 in this process, which saves seconds of imports. The result is like that of `cli`."""
    from grace_l2.cli.main import main as entry_point

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["grace-l2", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as end:
            entry_point()
        return subprocess.CompletedProcess(sys.argv, end.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def measured(record_property):
    """Notes a figure that the manual quotes. `pytest -rP` prints them."""

    def note(name, value):
        print(f"{name}: {value}")
        record_property(name, str(value))

    return note
