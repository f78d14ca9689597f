"""Small closed loops whose runs are not given the truth, and whose weights assume white noise."""

from pathlib import Path

from grace_l2 import load_config, read_field, run, simulate
from grace_l2.evaluation.closed_loop import closed_loop_errors
from grace_l2.formats.gravity.truth import read_truth
from grace_l2.formats.summary import Summary

SMALL = ["period.start=2008-07-01", "solution.max_degree=10", "simulation.world.model_degree=6"]
SMALL += ["orbit.step_s=10", "orbit.gradient_degree=10"]
SMALL += [f"forces.{name}.enabled=false" for name in ("third_bodies", "solid_tides", "ocean_tides", "ocean_pole_tide")]
SMALL += [f"products.{name}=false" for name in ("report", "grids", "tables", "shm", "post_fit")]
# Errors that the weights lack would spoil estimated scales. Their warnings are not what is tested here.
SMALL += ["parameters.scale.enabled=false", "simulation.scale_error=0"]
WITHOUT_AOD = ["forces.aod1b.enabled=false", "forces.atmospheric_tides.enabled=false"]


def world_settings(world: str, seed: int) -> list[str]:
    """The true errors of all worlds but the first are about twice the formal ones."""
    accelerometer_noise = "simulation.noise.spectra.accelerometer_xz={model='accelerometer_xz', scale=0.35}"
    aod_errors = f"simulation.errors={{aod=0.65, max_degree=10, seed={seed}}}"
    worlds = {
        "white noise": WITHOUT_AOD,
        "accelerometer noise": [*WITHOUT_AOD, accelerometer_noise],
        "de-aliasing errors": [aod_errors],
        "signal above the degree": [*WITHOUT_AOD, "solution.max_degree=16", "simulation.world.signal_degree=40"],
    }
    return [*SMALL, *worlds[world], f"simulation.seed={seed}"]


def run_without_truth(world: str, days: int, seed: int, folder: Path) -> tuple[Summary, float]:
    """The summary of the run in `folder`/run, and the RMS of its true errors over its formal errors."""
    settings = [*world_settings(world, seed), f"period.days={days}"]
    config = load_config(simulate(load_config("standard", settings), folder / "simulation"))
    without_truth = config.model_copy(update={"inputs": config.inputs.model_copy(update={"truth": None})})
    (summary,) = run(without_truth, folder / "run", threads=1)

    solution = read_field(folder / "run/solution.gfc")
    assert config.inputs.truth and solution.sigmas is not None
    truth = read_truth(config.inputs.truth, solution.days)
    return summary, closed_loop_errors(solution.constant, solution.sigmas, truth, truth)["error_over_sigma_rms"]
