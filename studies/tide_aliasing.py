"""`make tide-aliasing`: what the tide covariance gains, with the truth outside the ensemble and inside it."""

from benchmarks.setup import OUT
from grace_l2 import solve, sweep
from grace_l2.formats.tides.waves import DARWIN_NAMES
from grace_l2.stochastic.covariance_files import from_ensemble


def main() -> None:
    folder = OUT / "tide_aliasing"
    without, outside = sweep("experiments/tide_aliasing", folder, overwrite=True)
    ensemble = folder / "simulation/models/tide_ensemble"
    models = [ensemble / "truth.txt", *(ensemble / f"model_{i}.txt" for i in range(1, 5))]
    from_ensemble(models, folder / "inside.h5", list(DARWIN_NAMES), 30, 0.1)
    settings = [f"inputs.tide_covariance={folder / 'inside.h5'}"]
    inside = solve(folder / outside["folder"], folder / "inside", settings, overwrite=True)
    for name, result in {"Without": without, "Truth outside": outside, "Truth inside": inside}.items():
        gain = 1 - result["ocean_wrms_m"] / without["ocean_wrms_m"]
        print(f"{name:<15}{100 * result['ocean_wrms_m']:6.2f} cm{gain:6.0%}")


if __name__ == "__main__":
    main()
