"""`make prediction`: what `predict` gives, against closed loops with one source at a time.

`python -m studies.prediction LOOPS SOURCE...` takes another number of loops than 8, and only some sources.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.setup import OUT
from grace_l2 import Progress, estimate, load_config, predict, read_arcs, simulate
from grace_l2.commands.predict import Prediction
from grace_l2.estimation.solving import Estimate
from grace_l2.evaluation.water_height import degree_amplitudes
from orbit.vectors import Array
from tests.cases.prediction import MISSION, SOURCES, WEIGHTS, rms, true_error, with_sources

STUDY = [*MISSION, "period.days=2"]
_FIRST_SEED = 1001


def closed_loop(sources: list[str], seed: int, weights: list[str]) -> dict[str, tuple[Array, Estimate]]:
    """The true error and the solution of one simulation, under each of some `WEIGHTS`."""
    settings = [*STUDY, *with_sources(*sources), f"simulation.seed={seed}"]
    if {"tides", "aod"} & set(sources):
        settings.append(f"simulation.errors.seed={seed}")
    with TemporaryDirectory(dir=OUT) as folder:
        simulation = simulate(load_config("standard", settings), Path(folder))
        solutions = {name: estimate(read_arcs(load_config(simulation, WEIGHTS[name]))) for name in weights}
        return {name: (true_error(solution.field, simulation), solution) for name, solution in solutions.items()}


def compare_formal_errors(prediction: Prediction) -> None:
    _, solution = closed_loop(["range_rate", "positions", "accelerometer"], _FIRST_SEED, ["right"])["right"]
    ratios = prediction.sigmas[4:] / solution.sigmas[4:]
    print(f"Predicted formal errors over a closed loop's: {ratios.min():.3f} to {ratios.max():.3f}", flush=True)


def predicted_for(sources: list[str], weights: str) -> Prediction:
    config = load_config("standard", [*STUDY, *with_sources(*sources), *WEIGHTS[weights]])
    return predict(config, OUT / "_".join(["prediction", weights, *sources]), overwrite=True, progress=Progress())


def compare_budget(source: str, loops: int) -> None:
    """The prediction has the config of the loops. Each degree counts alike. The spread is what so few loops leave."""
    results = [closed_loop([source], _FIRST_SEED + loop, list(WEIGHTS)) for loop in range(loops)]
    for weights in WEIGHTS:
        prediction = predicted_for([source], weights)
        draws = prediction.errors[source]
        predicted = degree_amplitudes(rms(draws, axis=0))[2:]
        ratios = np.array([degree_amplitudes(result[weights][0])[2:] / predicted for result in results])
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
    compare_formal_errors(predicted_for(["range_rate", "positions", "accelerometer"], "right"))
    for source in sys.argv[2:] or SOURCES:
        compare_budget(source, loops)


if __name__ == "__main__":
    main()
