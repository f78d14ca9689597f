"""One day in GROOPS, as its cookbook runs it, from the configurations in the shared folder."""

import os
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmarks.setup import SHARED

# How often a day needs each step: 0 only prepares inputs, and 2 is run for two satellites in two passes.
_REPEATS = {"0": 0, "1": 1, "2": 4, "3": 1}


def groops_day_seconds(executable: str) -> dict[str, float]:
    """The CPU seconds that each step adds to a day, with one thread."""
    seconds, program = {}, Path(shutil.which(executable) or executable).resolve()
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(
            SHARED / "reference/groops-timing", Path(scratch, "day"), copy_function=shutil.copyfile
        )
        for path in (folder, *folder.iterdir()):
            path.chmod(0o700)
        for step in sorted(folder.glob("*.xml")):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            subprocess.run([program, step.name], cwd=folder, env=environment, check=True, capture_output=True)
            used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            if repeats := _REPEATS[step.name[0]]:
                seconds[f"{repeats} x {step.stem}"] = repeats * used
    return seconds
