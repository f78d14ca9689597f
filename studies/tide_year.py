"""`make tide-year`: how much of a tide model's error a year of normal equations removes."""

from dataclasses import replace

import numpy as np

from benchmarks.setup import OUT, simulated
from grace_l2 import load_config, run, solve
from grace_l2.formats.tides.models import read_tides
from grace_l2.formats.tides.waves import wave_label


def main() -> None:
    simulation, folder = simulated("experiments/tide_year"), OUT / "tide_year"
    config = load_config(simulation)
    run(config, folder / "months", until="normals", overwrite=True)
    solve(sorted(folder.glob("months/*/normals.h5")), folder / "model", tides=True, overwrite=True)
    ensemble = simulation.parent / "models/tide_ensemble"
    for degree in (config.tide_parameters.max_degree, None):
        truth = read_tides(ensemble / "truth.txt", degree)
        minus_truth = replace(truth, sets=replace(truth.sets, coefficients=-truth.sets.coefficients))
        models = (read_tides(path, degree) for path in (config.inputs.ocean_tides, folder / "model/ocean_tides"))
        errors = 100 * np.array([model.only(truth.waves).plus(minus_truth).water_amplitudes() for model in models])
        print(f"RMS amplitude of the error in cm, to degree {truth.sets.max_degree}: before, after")
        for name, (before, after) in zip(
            [*map(wave_label, truth.waves), "All"], [*errors.T, np.linalg.norm(errors, axis=1)], strict=True
        ):
            print(f"{name:<5}{before:7.3f}{after:7.3f}{1 - after / before:6.0%}")


if __name__ == "__main__":
    main()
