"""`make noise`: with coloured noise and gaps, are the formal errors true, and do variance components come back?"""

from pathlib import Path

import numpy as np

from benchmarks.setup import OUT, simulated
from force_models.stokes import layout
from grace_l2 import load_config, read_field, read_normals, run
from grace_l2.evaluation.water_height import difference
from neq import solve
from tests.cases.noise import whitened_residuals, whiteness

# Factors on the assumed standard deviations, from which the estimation starts.
WRONG = {"range_rate": 10, "positions": 0.1, "accelerometer_xz": 0.1, "accelerometer_y": 0.1}


def errors_over_sigmas(config, folder: Path) -> dict[str, float]:
    """Their RMS in each band of ten degrees."""
    field, solution = read_field(folder / "solution.gfc").constant, solve(read_normals(folder / "normals.h5"))
    ratios = difference(field, read_field(config.inputs.truth).constant, field.max_degree)[4:] / solution.sigmas
    bands = (layout(field.max_degree)[0][4:] - 1) // 10
    return {f"{max(10 * b + 1, 2)}-{10 * b + 10}": float(np.sqrt(np.mean(ratios[bands == b] ** 2))) for b in set(bands)}


def low_degrees(folder: Path) -> None:
    """The lowest band has 117 correlated coefficients, so its RMS scatters by a tenth. This pools more draws."""
    draws = []
    for seed in range(2, 10):
        small = f"simulation.seed={seed}", "period.days=2", "solution.max_degree=20", "simulation.world.model_degree=4"
        config = load_config(simulated("experiments/coloured_noise", *small), ["products.report=false"])
        run(config, folder / f"seed_{seed}", overwrite=True)
        draws.append(errors_over_sigmas(config, folder / f"seed_{seed}"))
    for band in draws[0]:
        ratios = np.array([draw[band] for draw in draws])
        print(
            f"Degrees {band}, eight more seeds: {np.sqrt(np.mean(ratios**2)):.3f}; each:", ratios.round(2), flush=True
        )


def main() -> None:
    simulation, folder = simulated("experiments/coloured_noise"), OUT / "noise"
    config = load_config(simulation)
    (summary,) = run(config, folder / "known", overwrite=True)
    print(f"sigma0 {summary['sigma0']:.4f}. Errors over formal errors:", errors_over_sigmas(config, folder / "known"))
    for name, residuals in whitened_residuals(config, folder / "known").items():
        print(
            f"{name}: {len(residuals):,} whitened residuals; RMS and autocorrelation", whiteness(residuals), flush=True
        )

    low_degrees(folder)

    settings = [f"noise.{name}.scale={factor}" for name, factor in WRONG.items()]
    settings += ["variance_components.noise=month"]
    (summary,) = run(load_config(simulation, settings), folder / "vce", overwrite=True)
    for component in summary["variance_components"]:
        if component["kind"] == "noise":
            variance = (component["sigma_factor"] * WRONG.get(component["name"], WRONG["accelerometer_xz"])) ** 2
            print(f"{component['name']}: {variance:.3f} of the true variance, redundancy {component['redundancy']:.0f}")


if __name__ == "__main__":
    main()
