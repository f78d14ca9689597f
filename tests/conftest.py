import os
import subprocess
import sys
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
def small_simulation(tmp_path_factory):
    """The run.toml of three simulated days to degree 12."""
    return simulate(load_config("standard", SMALL), tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="session")
def small_run(small_simulation, tmp_path_factory):
    """The folder of its solution, made by one rank with one thread."""
    out = tmp_path_factory.mktemp("small_run")
    run(load_config(small_simulation), out, threads=1)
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
def measured(record_property):
    """Notes a figure that the manual quotes. `pytest -rP` prints them."""

    def note(name, value):
        print(f"{name}: {value}")
        record_property(name, str(value))

    return note
