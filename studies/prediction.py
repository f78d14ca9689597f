"""`make prediction`: what `predict` gives, against closed loops with one source at a time.

`python -m studies.prediction LOOPS SOURCE...` takes another number of loops than 8, and only some sources.
"""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.setup import OUT
from grace_l2 import Progress, estimate, load_config, predict, read_arcs, simulate
from grace_l2.estimation.solving import Estimate
from grace_l2.evaluation.water_height import degree_amplitudes
from tests.cases.prediction import MISSION, SOURCES, WEIGHTS, rms, true_error, with_sources

STUDY = [*MISSION, "period.days=2"]
_FIRST_SEED = 1001


def simulated_loop(sources: list[str], seed: int, folder: Path) -> Path:
    settings = [*STUDY, *with_sources(*sources), f"simulation.seed={seed}"]
    if {"tides", "aod"} & set(sources):
        settings.append(f"simulation.errors.seed={seed}")
    return simulate(load_config("standard", settings), folder)


def solved(simulation: Path, weights: str) -> Estimate:
    return estimate(read_arcs(load_config(simulation, WEIGHTS[weights])))


def compare_formal_errors(folder: Path) -> None:
    """This prediction is from the config alone."""
    sources = ["range_rate", "positions", "accelerometer"]
    config = load_config("standard", [*STUDY, *with_sources(*sources), *WEIGHTS["right"]])
    prediction = predict(config, folder / "prediction", progress=Progress())
    solution = solved(simulated_loop(sources, _FIRST_SEED, folder / "loop"), "right")
    ratios = prediction.sigmas[4:] / solution.sigmas[4:]
    print(f"Predicted formal errors over a closed loop's: {ratios.min():.3f} to {ratios.max():.3f}", flush=True)


def compare_budget(source: str, loops: int, folder: Path) -> None:
    """Each degree counts alike. The spread is what so few loops leave.

    The prediction is for the first loop's files. From a config alone, the weights would also give the simulation its
    noise, which the loops do not have.
    """
    simulations = [simulated_loop([source], _FIRST_SEED + loop, folder / str(loop)) for loop in range(loops)]
    for weights in WEIGHTS:
        prediction = predict(load_config(simulations[0], WEIGHTS[weights]), folder / weights, progress=Progress())
        draws = prediction.errors[source]
        predicted = degree_amplitudes(rms(draws, axis=0))[2:]
        errors = [true_error(solved(simulation, weights).field, simulation) for simulation in simulations]
        ratios = np.array([degree_amplitudes(error)[2:] / predicted for error in errors])
        of_draws = np.array([rms(degree_amplitudes(draw)[2:] / predicted) ** 2 for draw in draws])
        spread = of_draws.std() / 2 / np.sqrt(loops)
        by_degree = rms(ratios, axis=0)
        print(
            f"{source}, {weights} weights: {loops} loops over the budget {rms(ratios):.3f} ± {spread:.3f}, "
            f"by degree {by_degree.min():.2f} to {by_degree.max():.2f}",
            flush=True,
        )


def main() -> None:
    loops = int(sys.argv[1]) if sys.argv[1:] else 8
    OUT.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", UserWarning)  # these loops have wrong weights on purpose
    with TemporaryDirectory(dir=OUT) as folder:
        compare_formal_errors(Path(folder))
        for source in sys.argv[2:] or SOURCES:
            compare_budget(source, loops, Path(folder, source))


if __name__ == "__main__":
    main()
