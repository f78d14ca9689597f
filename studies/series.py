"""`make series`: a mean field from simulated months of ITSG's signal, and a covariance against the scatter."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.setup import OUT, SHARED
from force_models.stokes import FROM_DEGREE_2, size
from grace_l2 import load_config, read_field, read_normals, run, simulate
from grace_l2.commands.mean_field import mean_field
from grace_l2.formats.gravity.icgem import write_icgem
from orbit.time import DAY, YEAR

DEGREE, DRAWS, FOLDER = 6, 150, OUT / "series"
SMALL = [f"solution.max_degree={DEGREE}", "period.days=1", "orbit.step_s=10", "orbit.gradient_degree=6"]
SMALL += [f"simulation.world.static_degree={DEGREE}", "simulation.world.model_degree=4"]
SMALL += [f"forces.{name}.enabled=false" for name in ("solid_tides", "ocean_tides", "atmospheric_tides", "aod1b")]
SMALL += ["forces.ocean_pole_tide.enabled=false", "forces.third_bodies.bodies=['moon']"]
SMALL += [f"products.{name}=false" for name in ("report", "grids", "tables", "shm")]


def solved_day(name: str, day: str, seed: int, *settings: str) -> tuple[Path, Path]:
    """The folder of a simulated day's solution, and its truth. The a priori field is off by 1e-10, anew each time."""
    simulation, out = FOLDER / "simulations" / name, FOLDER / name
    if not (out / "summary.json").exists():
        config = load_config("standard", [*SMALL, f"period.start={day}", f"simulation.seed={seed}", *settings])
        config_file = simulate(config, simulation, overwrite=True)
        static = read_field(load_config(config_file).inputs.static_field).constant
        errors = np.pad(1e-10 * np.random.default_rng(seed).normal(size=size(DEGREE) - 4), (4, 0))
        write_icgem(simulation / "a_priori.gfc", replace(static, coefficients=static.coefficients + errors), "a_priori")
        run(load_config(config_file, [f"inputs.static_field={simulation / 'a_priori.gfc'}"]), out, overwrite=True)
    return out, simulation / "truth.gfc"


def terms_come_back() -> None:
    """The true terms are the unweighted fit to the true fields of the same days."""
    signal = f"simulation.series.itsg={{path='{SHARED / 'data/level2/itsg'}', role='truth', max_degree={DEGREE}}}"
    days = [f"{year}-{month:02d}-16" for year in (2008, 2019) for month in range(1, 13)]
    months = [solved_day(f"months/{day[:7]}", day, i, signal) for i, day in enumerate(days)]
    years = (np.array(days, "datetime64[D]") - np.datetime64("2014-01-01")).astype(float) * DAY / YEAR + DAY / YEAR / 2
    waves = [wave(2 * np.pi * cycles * years) for cycles in (1, 2) for wave in (np.cos, np.sin)]
    truths = np.array([read_field(truth).constant.coefficients for _, truth in months])
    true = np.linalg.lstsq(np.column_stack([np.ones(24), years, *waves]), truths)[0][:, FROM_DEGREE_2]
    for plain in (False, True):
        summary = mean_field([FOLDER / "months"], FOLDER / "model", epoch="2014-01-01", plain=plain, overwrite=True)
        records = [line.split() for line in (FOLDER / "model/mean_field.gfc").read_text().splitlines()]
        records = [row for row in records if row[0] in ("gfct", "trnd", "acos", "asin")]
        print(f"{'Plain sum' if plain else 'Default'}, sigma0 {summary['sigma0']:.3f}")
        print("  term        error/signal  error/sigma: RMS  largest")
        for name, rows in {"mean": [0], "trend": [1], "annual": [2, 3], "semi-annual": [4, 5]}.items():
            listed = []
            for k in rows:
                for n, m, c, s, of_c, of_s in np.array([row[1:7] for row in records[k::6]], float):
                    at = int(n * n + m) - 4
                    listed += [(c, true[k, at], of_c), *([(s, true[k, at + int(n)], of_s)] if m else [])]
            values, expected, sigmas = np.array(listed).T
            share, ratios = np.linalg.norm(values - expected) / np.linalg.norm(expected), (values - expected) / sigmas
            print(f"  {name:<12}{share:12.2g}{np.sqrt(np.mean(ratios**2)):18.2f}{np.abs(ratios).max():9.2f}")


def scatter_matches_covariance() -> None:
    """The errors of all coefficients, decorrelated by their covariance, should have a standard deviation of one."""
    whitened = []
    for seed in range(DRAWS):
        out, truth = solved_day(f"draws/{seed}", "2008-07-16", 100 + seed)
        solved, true = (read_field(path).constant.coefficients[FROM_DEGREE_2] for path in (out / "solution.gfc", truth))
        whitened.append((solved - true) @ np.linalg.cholesky(read_normals(out / "normals.h5").matrix.dense()))
    print(f"Scatter of {DRAWS} draws over their covariance: {np.std(whitened):.3f}")


def main() -> None:
    parts = {"terms": terms_come_back, "covariance": scatter_matches_covariance}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
