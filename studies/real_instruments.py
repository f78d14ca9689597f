"""`make real-instruments`: the recipe operational on several draws of worlds with and without artefacts.

Arguments name worlds in configs/experiments/worlds, or are whole numbers, which are the seeds of the draws.
"""

import sys

import numpy as np

from benchmarks.setup import OUT, simulated
from force_models.stokes import BELOW_DEGREE_2, size
from grace_l2 import load_config, read_field, run
from grace_l2.formats.gravity.truth import read_truth
from tests.cases.rough_worlds import operational

WORLDS = "instruments_none", "instruments_all", "instruments_single"
# The recipe was developed on other seeds.
SEEDS = 111, 112, 113, 114, 115
COLUMNS = "Ocean error (cm)", "True / formal", "The same, degrees 2 to 10", "C20 error (1e-11)", "C30 error (1e-11)"
PRODUCTS = [f"products.{name}=false" for name in ("report", "post_fit", "tables", "grids", "shm")]


def figures(world: str, seed: int) -> tuple[list[float], str]:
    """The `COLUMNS` and the verdict of one draw."""
    simulation = simulated(f"experiments/worlds/{world}", f"simulation.seed={seed}", f"simulation.errors.seed={seed}")
    config = load_config(operational(simulation), PRODUCTS)
    folder = OUT / "draws" / simulation.parent.name
    (summary,) = run(config, folder, threads=1, overwrite=True)
    solution = read_field(folder / "solution.gfc")
    (days,) = config.period.solutions().values()
    truth = read_truth(config.inputs.truth, days).truncated(0, solution.constant.max_degree)
    errors = solution.constant.coefficients - truth.coefficients
    squares = (errors[BELOW_DEGREE_2:] / solution.sigmas[BELOW_DEGREE_2:]) ** 2
    ratios = [np.sqrt(squares.mean()), np.sqrt(squares[: size(10) - BELOW_DEGREE_2].mean())]
    return [100 * summary["ocean_wrms_m"], *ratios, *(1e11 * np.abs(errors[[4, 9]]))], summary["verdict"]["status"]


def main() -> None:
    seeds = [int(word) for word in sys.argv[1:] if word.isdigit()] or SEEDS
    worlds = [word for word in sys.argv[1:] if not word.isdigit()] or WORLDS
    draws: dict[str, list[list[float]]] = {world: [] for world in worlds}
    for seed in seeds:
        for world in worlds:
            values, verdict = figures(world, seed)
            draws[world].append(values)
            print(f"{world}, seed {seed}: {', '.join(f'{value:.2f}' for value in values)}; {verdict}", flush=True)
    print(f"\nThe mean and the range of {len(seeds)} draws:\n\n| World | {' | '.join(COLUMNS)} |")
    print("|---" * (1 + len(COLUMNS)) + "|")
    for world, values in draws.items():
        cells = [f"{column.mean():.2f} ({column.min():.2f} to {column.max():.2f})" for column in np.transpose(values)]
        print(f"| `{world}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
