"""The runs that the pictures show. All of them use one small simulated world."""

import shutil
import time
from pathlib import Path
from unittest import mock

import grace_l2
from grace_l2.commands.mascons import mascons
from tests.cases.rough_worlds import operational

FOLDER = Path("out/pictures")
SIMULATION = FOLDER / "simulation"
RUN = FOLDER / "run"
TIMED_RUN = FOLDER / "timed_run"
BUDGET = FOLDER / "budget"
MASCONS = FOLDER / "mascons"
EXPERIMENT = Path("out/tide_covariance")  # `make tide-covariance` writes it

# Instruments with their specified noise, and errors in the ocean tide model and in the de-aliasing model.
_WORLD = [
    "period.days=10",
    "solution.max_degree=40",
    "evaluation.gaussian_radius_km=300",
    "simulation.errors={aod=1, tides=1, max_degree=20}",
]


def process_world() -> None:
    """Simulate the world and run the recipe operational on it. Then solve for mascons and predict the errors."""
    world = grace_l2.load_config("experiments/worlds/clean", _WORLD)
    config_file = operational(grace_l2.simulate(world, SIMULATION, overwrite=True))
    config = grace_l2.load_config(config_file)
    grace_l2.run(config, RUN, overwrite=True)
    mascons([RUN], MASCONS, overwrite=True)
    grace_l2.predict(config, BUDGET, overwrite=True)
    _time_run(config_file)


def _time_run(config_file: Path) -> None:
    """Run three days anew. The stages count CPU time, so that other work on the machine does not change them."""
    config = grace_l2.load_config(config_file, ["period.days=3", "solution.max_degree=30"])
    shutil.rmtree(TIMED_RUN, ignore_errors=True)
    with mock.patch("time.perf_counter", time.process_time):
        grace_l2.run(config, TIMED_RUN, threads=1)
