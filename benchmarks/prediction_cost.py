"""`make bench-prediction-cost`: `predict` with 100 draws of five sources, against one run with known noise.

`python -m benchmarks.prediction_cost KEY=VALUE...` changes the case, such as `solution.max_degree=60`.
"""

import os
import shutil
import sys

from benchmarks.setup import BIN, OUT, launch
from tests.cases.prediction import MISSION, SOURCES, WEIGHTS, with_sources


def cpu_seconds(command: str, config: object, *options: object) -> float:
    """The CPU time of a command in a new process. It writes to an empty folder of its own name."""
    out = OUT / "prediction_cost" / command
    shutil.rmtree(out, ignore_errors=True)
    before = os.times()
    launch(BIN / "grace-l2", command, config, "--out", out, *options)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main() -> None:
    settings = [*MISSION, "period.days=3", *with_sources(*SOURCES), *WEIGHTS["right"], *sys.argv[1:]]
    options = [part for setting in settings for part in ("--set", setting)]
    simulation = cpu_seconds("simulate", "standard", *options)
    data = OUT / "prediction_cost" / "simulate" / "run.toml"
    run = cpu_seconds("run", data)
    print(f"The simulation takes {simulation:.1f} CPU seconds, and its run {run:.1f}.")
    for title, seconds in (
        ("the config alone", cpu_seconds("predict", "standard", *options)),
        ("the simulated files", cpu_seconds("predict", data)),
    ):
        print(f"From {title}, predict takes {seconds:.1f} CPU seconds: {seconds / run:.2f} times the run.")


if __name__ == "__main__":
    main()
