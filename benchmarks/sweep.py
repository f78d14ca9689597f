"""`make bench-sweep`: five constraint weights against one, on files that are already there."""

import shutil

from benchmarks.setup import BIN, OUT, fresh_run, launch, simulated


def main() -> None:
    config = simulated("experiments/constraint_weights")
    single = fresh_run(config, "single").seconds
    shutil.rmtree(OUT / "sweep", ignore_errors=True)
    five, _ = launch(BIN / "grace-l2", "sweep", config, "--out", OUT / "sweep")
    print(f"One run takes {single:.1f} s and five weights {five:.1f} s: {five / single:.2f} times as long.")


if __name__ == "__main__":
    main()
