"""The recipe operational gives the same field after a kill in any round, under MPI, and without files."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from cases.rough_worlds import operational
from conftest import BIN, first_hours

import grace_l2
from grace_l2 import InputError, Progress, load_config, read_field, run
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates

SETTINGS = [*first_hours(4), "solution.max_degree=6", "aod_errors.max_degree=4"]
SETTINGS += ["tide_parameters.max_degree=4", "tide_errors.max_degree=6"]
SETTINGS += ["observations.positions.sampling_s=120", "variance_components={rounds=2, spectrum_days=2}"]
SETTINGS += [f"products.{name}=false" for name in ("report", "grids", "post_fit")]


# The noise of this small world would settle in one round.
IN_TWO_ROUNDS = """
import sys, grace_l2
from grace_l2.stochastic import thresholds
thresholds.SETTLED_SHARE = 0.0
grace_l2.run(grace_l2.load_config(sys.argv[1], sys.argv[3:]), sys.argv[2])
"""


@pytest.fixture(scope="module", autouse=True)
def in_two_rounds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(thresholds, "SETTLED_SHARE", 0.0)
        yield


@pytest.fixture(scope="module")
def recipe(small_simulation):
    return operational(small_simulation)


@pytest.fixture(scope="module")
def whole(recipe, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    run(load_config(recipe, SETTINGS), folder, threads=1)
    assert NoiseEstimates.read(folder / "work/noise.json").rounds == 2
    return read_field(folder / "solution.gfc")


def sigmas_apart(coefficients, whole):
    return np.abs((coefficients - whole.constant.coefficients)[4:] / whole.sigmas[4:]).max()


def run_killed_at(step_number, config, folder):
    """The text of the step at which the run was killed, or None if it has ended before."""
    steps = []

    def step(text):
        steps.append(text)
        if len(steps) == step_number:
            raise KeyboardInterrupt

    progress = Progress()
    progress.step = step
    try:
        run(config, folder, threads=1, progress=progress)
    except KeyboardInterrupt:
        return steps[-1]
    return None


def kill_at_each(kills, config, folder):
    """Each kill is the number of a step, and a part of its text. A kill in a sample repeats the day before it."""
    for step_number, part_of_text in kills:
        assert part_of_text in run_killed_at(step_number, config, folder)


@pytest.fixture(scope="module")
def killed_in_round_1(recipe, tmp_path_factory):
    """The folder of a run that was killed in the pilot, in the first sample, and in the pass after it."""
    folder = tmp_path_factory.mktemp("killed")
    kill_at_each([(2, "pilot"), (2, "sample of round 1"), (5, "07-02: 1 arc")], load_config(recipe, SETTINGS), folder)
    return folder


def test_kills_in_each_pass_and_each_sample_change_nothing(recipe, whole, killed_in_round_1, tmp_path):
    shutil.copytree(killed_in_round_1, tmp_path, dirs_exist_ok=True)
    config = load_config(recipe, SETTINGS)
    kill_at_each([(2, "sample of round 2"), (5, "07-02: 1 arc")], config, tmp_path)
    run(config, tmp_path, threads=1)
    assert sigmas_apart(read_field(tmp_path / "solution.gfc").constant.coefficients, whole) < 1e-4


def test_the_sums_of_a_round_whose_file_is_gone_are_not_taken_for_the_pilots(
    recipe, whole, killed_in_round_1, tmp_path
):
    shutil.copytree(killed_in_round_1, tmp_path, dirs_exist_ok=True)
    config = load_config(recipe, SETTINGS)
    round_file = tmp_path / "work/normals_solution.h5"
    round_file.write_bytes(round_file.read_bytes()[:1000])
    with pytest.raises(InputError, match=r"normals_solution\.h5 is damaged"):
        run(config, tmp_path, threads=1)
    round_file.unlink()
    run(config, tmp_path, threads=1)
    assert sigmas_apart(read_field(tmp_path / "solution.gfc").constant.coefficients, whole) < 1e-4


def test_two_ranks_give_the_same_field(recipe, whole, tmp_path, measured):
    command = [BIN / "mpiexec", "-n", "2", sys.executable, "-c", IN_TWO_ROUNDS, recipe, tmp_path, *SETTINGS]
    subprocess.run(command, check=True, timeout=300)
    difference = sigmas_apart(read_field(tmp_path / "solution.gfc").constant.coefficients, whole)
    measured("sigmas", difference)
    # Ranks change the order of a sum. The noise is estimated partly in single precision, which enlarges that change.
    # It depends on which roundings flip: small worlds like this one gave 5e-9 to 1.6e-3.
    assert difference < 5e-3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_estimate_gives_the_same_field_and_writes_no_file(recipe, whole, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("grace_l2.io.files.writing", None)
    monkeypatch.setattr("grace_l2.io.hdf5.writing", None)
    solution = grace_l2.estimate(grace_l2.read_arcs(load_config(recipe, SETTINGS)))
    assert sigmas_apart(solution.field.coefficients, whole) < 1e-4
    assert solution.sigmas == pytest.approx(whole.sigmas, rel=1e-4, abs=0)
    assert (solution.noise.rounds, list(tmp_path.iterdir())) == (2, [])
