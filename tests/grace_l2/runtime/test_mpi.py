"""An error that only one rank has."""

import subprocess
import sys

from conftest import BIN

LONE_ERROR = """
from grace_l2.runtime import mpi

mpi._PATIENCE_S = 0.2
with mpi.aborting_world():
    if mpi.world().rank == 0:
        raise OSError("the log's disk is full")
    mpi.world().on_all(lambda: None)
"""


def test_an_error_that_is_not_shared_ends_all_ranks():
    command = [BIN / "mpiexec", "-n", "2", sys.executable, "-c", LONE_ERROR]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "the log's disk is full" in done.stderr
