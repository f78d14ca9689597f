"""`make masses`: Greenland from three centres, and the masses of regions and mascons in closed loop.

The normal equations of 12 simulated days are formed once. The problem is linear, so every other signal and draw of
the noise is only another right-hand side. The settings of the fits were chosen on the draws 0 to 10 and on April 2008,
which are therefore left out here.
"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import solve_triangular

from benchmarks.setup import OUT, SHARED
from force_models.stokes import BELOW_DEGREE_2, FROM_DEGREE_2, layout
from grace_l2 import compare, load_config, read_field, run, simulate
from grace_l2.background.land_mask import LATITUDES
from grace_l2.estimation.stored_normals import read_system
from grace_l2.evaluation.filters import gaussian_weights
from grace_l2.evaluation.water_height import on_grid, water_height
from grace_l2.formats.grids.shorelines import land_fraction
from grace_l2.runtime.memory import reuse_freed_memory
from grace_l2.solution.mascons import MasconModel
from grace_l2.solution.system import NormalSystem
from tests.cases import masses

DEGREE = 60
DAYS = 12
DRAWS = range(11, 21)
FOLDER = OUT / "masses"
LEVEL2 = SHARED / "data/level2"
OUTLINES = SHARED / "extra/outlines/basins.geojson"
GIGATONNE = 1e12
# The month of ITSG that is the signal, the Gaussian in km that takes out its own stripes, and the days whose noise
# is drawn. The noise of 30 days is that of the 12 days, scaled by the root of their ratio.
MASCON_CASES = [("2008-01", 200, 30), ("2008-10", 200, 30), ("2019-07", 200, 30), ("2008-10", 0, 12)]


def greenland() -> None:
    """The trend from 2008 to 2019, with all corrections."""
    notes = LEVEL2 / "technical_notes"
    zonals = notes / "TN-14_C30_C20_SLR_GSFC.txt"
    corrections = {"c20": zonals, "c30": zonals, "degree1": notes / "TN-13_GEOC_CSR_RL0602.txt"}
    corrections["gia"] = SHARED / "data/earth/GIA.Caron_et_al_2018.txt"
    centres = {"CSR": LEVEL2 / "csr", "JPL": SHARED / "extra/level2_jpl", "ITSG": LEVEL2 / "itsg"}
    print("Centre  filter  Greenland in Gt/year  of that sigma, leakage  uncorrected  Amazon's amplitude in cm")
    for centre, folder in centres.items():
        fields = [read_field(path) for path in sorted(folder.iterdir())]
        for radius_km in (300, 500):
            summary = compare(fields, region_files=OUTLINES, gaussian_radius_km=radius_km, **corrections)
            ice, amazon = summary["regions"]
            gigatonnes_per_metre = 1000 * ice["area_m2"] / GIGATONNE
            rows = [row for row in summary["region_means"] if row["region"] == "Greenland"]
            filtered = [row["filtered_water_height_m"] for row in rows]
            corrected = [row["water_height_m"] for row in rows]
            trend = ice["trend_kg_per_year"] / GIGATONNE
            print(
                f"{centre:<6}{radius_km:5d} km{trend:15.1f} ± {ice['trend_sigma_kg_per_year'] / GIGATONNE:4.1f}"
                f"{gigatonnes_per_metre * ice['trend_leakage_sigma_m_per_year']:24.1f}"
                f"{trend * np.polyfit(corrected, filtered, 1)[0]:13.0f}"
                f"{100 * amazon['annual_amplitude_m']:19.1f} ± {100 * amazon['annual_amplitude_sigma_m']:.1f}"
            )


@cache
def simulated_system() -> NormalSystem:
    """The normal equations of the recipe `standard`, without the models that only cost time here."""
    if not (FOLDER / "run/summary.json").exists():
        settings = ["period.start=2008-07-10", f"period.days={DAYS}", "simulation.world.signal_scale=0"]
        settings.append(f"simulation.world.static_degree={DEGREE}")
        settings.append(f"simulation.series.itsg={{path='{LEVEL2 / 'itsg'}', role='truth', max_degree={DEGREE}}}")
        for force in ("ocean_tides", "atmospheric_tides", "aod1b", "ocean_pole_tide"):
            settings.append(f"forces.{force}.enabled=false")
        settings += [f"products.{name}=false" for name in ("report", "grids", "tables", "shm")]
        config = simulate(load_config("standard", settings), FOLDER / "simulation", overwrite=True)
        run(load_config(config), FOLDER / "run", overwrite=True)
    return read_system(FOLDER / "run/normals.h5").weighted()


@cache
def cholesky_factor() -> np.ndarray:
    return np.linalg.cholesky(simulated_system().normals().matrix.dense())


def drawn_errors(count: int, random: np.random.Generator) -> np.ndarray:
    """Rows of coefficients with the covariance of the simulated solution."""
    factor = cholesky_factor()
    errors = solve_triangular(factor, random.normal(size=(len(factor), count)), lower=True, trans="T")
    return np.pad(errors.T, ((0, 0), (BELOW_DEGREE_2, 0)))


def regions() -> None:
    """Each draw has other patterns of the loads, and other noise in each of the 24 months."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    outlines = masses.outlines_with_canada(OUTLINES, FOLDER / "outlines.geojson")
    draws = []
    for seed in DRAWS:
        random = np.random.default_rng(seed)
        anomalies = masses.known_signal(outlines, DEGREE, random) + drawn_errors(len(masses.MONTHS), random)
        draws.append(masses.recovered(compare(masses.as_fields(anomalies), region_files=outlines)))
    print("Region     error in %: mean  least  most   error bar in %   within 1 and 2 bars   largest, in bars")
    for name in draws[0]:
        errors, bars = 100 * np.array([draw[name] for draw in draws]).T
        ratios = np.abs(errors) / bars
        print(
            f"{name:<10}{errors.mean():17.1f}{errors.min():7.1f}{errors.max():6.1f}{bars.mean():17.1f}"
            f"{np.sum(ratios <= 1):10d}{np.sum(ratios <= 2):3d} of {len(draws)}{ratios.max():22.1f}"
        )


def land_and_sea_rms(water: np.ndarray) -> np.ndarray:
    """Of coefficients of water height, from degree 2."""
    squares = on_grid(np.pad(water[FROM_DEGREE_2], (BELOW_DEGREE_2, 0))) ** 2
    areas = np.cos(np.radians(LATITUDES))[:, None]
    is_land = land_fraction() >= 0.5
    return np.sqrt([np.average(squares, weights=areas * is_counted) for is_counted in (is_land, ~is_land)])


def mascons() -> None:
    """The signal is a month less the mean of all 24. Errors are those of the field to degree 60."""
    fields = {path.stem[-7:]: read_field(path, DEGREE).constant.coefficients for path in (LEVEL2 / "itsg").iterdir()}
    mean = np.mean(list(fields.values()), axis=0)
    degrees = layout(DEGREE)[0]
    model = MasconModel(DEGREE)
    cell_normals, _ = model.normals(simulated_system(), {})
    stokes_matrix = simulated_system().normals().matrix
    water_per_stokes = water_height(np.ones(len(degrees)))[FROM_DEGREE_2]
    print("Over land and sea:  signal, days of noise   unfiltered in cm   mascons over that   best Gaussian over that")
    for seed, (month, radius_km, days) in enumerate(MASCON_CASES, start=1):
        signal = (fields[month] - mean) * gaussian_weights(DEGREE, radius_km)[degrees] * (degrees >= 2)
        sigma0 = np.sqrt(DAYS / days)
        solved = signal + sigma0 * drawn_errors(1, np.random.default_rng(seed))[0]
        right_hand_side = model.harmonics[:, FROM_DEGREE_2] @ (stokes_matrix @ solved[FROM_DEGREE_2] / water_per_stokes)
        fit = model.fit(replace(cell_normals, right_hand_side=right_hand_side), sigma0)
        recovered = fit.solve(right_hand_side[:, None])[:, 0] @ model.harmonics
        unfiltered = land_and_sea_rms(water_height(solved - signal))
        of_mascons = land_and_sea_rms(recovered - water_height(signal)) / unfiltered
        smoothed = [solved * gaussian_weights(DEGREE, radius)[degrees] for radius in range(0, 600, 10)]
        of_gaussian = np.min([land_and_sea_rms(water_height(field - signal)) for field in smoothed], 0) / unfiltered
        figures = "".join(f"{land:14.3f}{sea:7.3f}" for land, sea in (100 * unfiltered, of_mascons, of_gaussian))
        print(f"{month:>20} under {radius_km:3d} km, {days}{figures}", flush=True)


def main() -> None:
    reuse_freed_memory()
    parts = {"greenland": greenland, "regions": regions, "mascons": mascons}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
