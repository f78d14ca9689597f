"""The checks of the formal errors beside the truth, which the runs are not given. They take five minutes."""

import math
import tempfile
from itertools import product
from pathlib import Path

from tests.cases.hidden_truth import run_without_truth

WORLDS = ("white noise", "accelerometer noise", "de-aliasing errors", "signal above the degree")
# The days and the seed of each draw.
DRAWS = ((3, 11), (3, 12), (6, 13), (20, 14))


def main() -> None:
    print("| World | Days | sigma0 | True / formal | Check | Limit | Omitted signal | Verdict |")
    for (days, seed), world in product(DRAWS, WORLDS):
        with tempfile.TemporaryDirectory() as folder:
            summary, true_ratio = run_without_truth(world, days, seed, Path(folder))
        check = summary["error_check"]
        figures = [
            summary["sigma0"],
            true_ratio,
            check["ratio"],
            check["limit"],
            summary.get("omitted_signal_ratio", math.nan),
        ]
        cells = [world, str(days), *(f"{figure:.2f}" for figure in figures), summary["verdict"]["status"]]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
