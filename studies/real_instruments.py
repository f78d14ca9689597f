"""`make real-instruments`: the recipe operational on several draws of worlds with and without artefacts.

Arguments name worlds in configs/experiments/worlds, or are whole numbers, which are the seeds of the draws. Those with
`=` are settings of the runs.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.setup import OUT, SHARED, simulated
from force_models.stokes import BELOW_DEGREE_2, size
from grace_l2 import load_config, read_field, run, simulate
from grace_l2.formats.gravity.truth import read_truth
from studies import real_parts
from tests.cases.rough_worlds import operational

WORLDS = "instruments_none", "instruments_all", "instruments_single"
# The recipe was developed on other seeds.
SEEDS = 121, 122, 123, 124, 125
COLUMNS = "Ocean error (cm)", "True / formal", "The same, degrees 2 to 10", "C20 error (1e-11)", "C30 error (1e-11)"
PRODUCTS = [f"products.{name}=false" for name in ("report", "post_fit", "tables", "grids", "shm")]


def operational_in(world: str, seed: int) -> Path:
    """The config of `operational` for one draw of a world."""
    recipe = f"experiments/worlds/{world}"
    errors = load_config(recipe).simulation.errors
    seeds = [f"simulation.seed={seed}"]
    if errors.tides or errors.aod:
        seeds.append(f"simulation.errors.seed={seed}")
    if world != "real_parts":
        return operational(simulated(recipe, *seeds))
    files = {name: SHARED / path for name, (path, _) in real_parts.FILES.items()}
    config = load_config(recipe, [*real_parts.simulation_settings(files), *seeds])
    simulation = simulate(config, OUT / f"real_parts_{seed}", overwrite=True)
    return real_parts.config_of("operational", simulation, files["background"])


def figures(world: str, seed: int, settings: list[str]) -> tuple[list[float], str]:
    """The `COLUMNS` and the verdict of one draw."""
    path = operational_in(world, seed)
    config = load_config(path, [*PRODUCTS, *settings])
    folder = OUT / "draws" / "_".join([path.parent.name, *settings])[:200]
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
    worlds = [word for word in sys.argv[1:] if not word.isdigit() and "=" not in word] or WORLDS
    settings = [word for word in sys.argv[1:] if "=" in word]
    draws: dict[str, list[list[float]]] = {world: [] for world in worlds}
    for seed in seeds:
        for world in worlds:
            values, verdict = figures(world, seed, settings)
            draws[world].append(values)
            print(f"{world}, seed {seed}: {', '.join(f'{value:.2f}' for value in values)}; {verdict}", flush=True)
    print(f"\nThe mean and the range of {len(seeds)} draws:\n\n| World | {' | '.join(COLUMNS)} |")
    print("|---" * (1 + len(COLUMNS)) + "|")
    for world, values in draws.items():
        cells = [f"{column.mean():.2f} ({column.min():.2f} to {column.max():.2f})" for column in np.transpose(values)]
        print(f"| `{world}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
