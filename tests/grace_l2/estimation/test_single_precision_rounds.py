"""A run whose arcs find their own noise, in single precision, does not depend on a restart or on the ranks."""

import subprocess
import sys

import numpy as np
import pytest
from conftest import BIN, first_hours

from grace_l2 import Progress, load_config, read_field, read_normals, run

SETTINGS = ["period.days=2", *first_hours(3), "arcs.minimum_s=3600", "variance_components.noise=arc"]
SETTINGS += ["solution.max_degree=20", "constraints.signal.sigma=3e-12"]
# The command line, with single precision for a system of any size.
IN_SINGLE_PRECISION = """
from grace_l2.cli.main import main
from grace_l2.normals import setup
setup.FEWEST_FOR_SINGLE = 0
main()
"""


def test_killed_in_a_round_it_resumes_to_what_two_ranks_give(small_simulation, monkeypatch, tmp_path):
    monkeypatch.setattr("grace_l2.normals.setup.FEWEST_FOR_SINGLE", 0)
    config, progress, steps = load_config(small_simulation, SETTINGS), Progress(), []

    def step(line):
        steps.append(line)
        if len(steps) == 3:  # the first day after the pilot solution
            raise KeyboardInterrupt

    progress.step = step
    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path / "resumed", threads=1, progress=progress)
    (summary,) = run(config, tmp_path / "resumed", threads=1, progress=progress)
    assert steps[3].startswith("2008-07-02")
    assert len({arc["noise_factors"]["range_rate"] for arc in summary["arcs"]}) == 2

    options = [part for setting in SETTINGS for part in ("--set", setting)]
    launcher = [BIN / "mpiexec", "-n", "2", sys.executable, "-c", IN_SINGLE_PRECISION]
    arguments = ["run", small_simulation, "--out", tmp_path / "ranks", *options]
    done = subprocess.run([*launcher, *arguments], capture_output=True, text=True, timeout=300)
    assert done.returncode == 3, done.stderr  # so few hours give a bad field, and no rank may hang on that
    folders = tmp_path / "resumed", tmp_path / "ranks"
    one, other = (read_field(folder / "solution.gfc") for folder in folders)
    assert np.abs((one.constant.coefficients - other.constant.coefficients)[4:] / one.sigmas[4:]).max() < 1e-3
    np.testing.assert_allclose(*(read_normals(folder / "normals.h5").rounding.scales for folder in folders), rtol=1e-3)
