"""The files of a prediction."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.config.studies import FilterSettings
from grace_l2.evaluation.filters import describe_smoothing, smoothed
from grace_l2.evaluation.ocean import ocean_rms_of_grid
from grace_l2.evaluation.water_height import LATITUDES, LONGITUDES, degree_amplitudes, water_grid, water_height
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.netcdf import Grid, write_grids
from grace_l2.io.csv_tables import write_csv
from grace_l2.io.files import write_file
from grace_l2.io.local_paths import without_folders
from grace_l2.prediction.propagation import PropagatedErrors
from grace_l2.runtime.provenance import Provenance
from orbit.vectors import Array

TOTAL = "total"
_DRAWS_AT_ONCE = 25
# The figures leave out a source that stays below this share of the formal errors. It may be only rounding.
_SMALLEST_DRAWN = 1e-3


def write_prediction(
    folder: Path, found: PropagatedErrors, provenance: Provenance, remarks: list[str]
) -> dict[str, Any]:
    """Write the formal errors, the correlations and the budget. Returns the figures for the summary.

    The `remarks` go into the headers of the files.
    """
    config = provenance.config
    remarks = [without_folders(text) for text in remarks]
    title = "title: The a priori field, with the predicted formal errors for sigma0 = 1 as its sigmas."
    write_icgem(
        folder / "errors.gfc", found.reference, "predicted", found.sigmas, [title, *remarks, *provenance.as_lines()]
    )
    if found.correlated:
        rows = zip(found.correlated, found.correlations.round(6).tolist(), strict=True)
        table = [{"parameter": name, **dict(zip(found.correlated, row, strict=True))} for name, row in rows]
        write_csv(folder / "correlations.csv", table)

    errors = {**found.errors, TOTAL: found.total}
    rms = {name: np.sqrt(np.mean(draws**2, axis=0)) for name, draws in errors.items()}
    _write_budget(folder / "budget.csv", rms, found, config.solution.min_degree)
    maps = {name: _rms_map(draws, config.evaluation) for name, draws in errors.items()}
    smoothing = describe_smoothing(config.evaluation)
    grids = {
        _variable_name(number, name): Grid(grid, "m", f"RMS error of water height from {name}, {smoothing}")
        for number, (name, grid) in enumerate(maps.items())
    }
    history = "\n".join([*remarks, *provenance.as_lines()])
    write_grids(folder / "maps.nc", LATITUDES, LONGITUDES, [], grids, {"title": "Error budget", "history": history})
    if config.products.report:
        _draw(folder, rms, maps, found, smoothing)

    sources = {
        name: {
            "draws": len(errors[name]),
            "error_rms_m": float(np.linalg.norm(water_height(rms[name]))),
            "ocean_wrms_m": ocean_rms_of_grid(maps[name], config.evaluation.coast_distance_km),
        }
        for name in errors
    }
    return {"formal_error_m": float(np.linalg.norm(water_height(found.sigmas))), "sources": sources}


def _variable_name(number: int, source: str) -> str:
    """A user's name of a series may hold characters that netCDF does not allow."""
    name = source.replace("series.", "series_", 1)
    return name if name.isascii() and name.isidentifier() else f"source_{number + 1}"


def _write_budget(path: Path, rms: Mapping[str, Array], found: PropagatedErrors, min_degree: int) -> None:
    formal = degree_amplitudes(found.sigmas)
    rows = []
    for source, coefficients in rms.items():
        amplitudes = degree_amplitudes(coefficients)
        water = degree_amplitudes(water_height(coefficients))
        for degree in range(min_degree, len(amplitudes)):
            rows.append(
                {
                    "source": source,
                    "degree": degree,
                    "error": float(amplitudes[degree]),
                    "geoid_height_m": float(found.reference.radius * amplitudes[degree]),
                    "water_height_m": float(water[degree]),
                    "over_formal": float(amplitudes[degree] / formal[degree]),
                }
            )
    write_csv(path, rows)


def _rms_map(draws: Array, settings: FilterSettings) -> Array:
    """The RMS over the draws of the filtered water height, m."""
    batches = np.array_split(draws, int(np.ceil(len(draws) / _DRAWS_AT_ONCE)))
    square_sum = sum(np.sum(water_grid(smoothed(batch, settings)) ** 2, axis=0) for batch in batches)
    return np.sqrt(square_sum / len(draws))


def _draw(
    folder: Path, rms: Mapping[str, Array], maps: Mapping[str, Array], found: PropagatedErrors, smoothing: str
) -> None:
    from grace_l2.report import figures
    from grace_l2.report.field_parts import amplitude_chart, amplitude_curve

    radius = found.reference.radius
    least = _SMALLEST_DRAWN * degree_amplitudes(found.sigmas)
    drawn = [name for name in rms if name == TOTAL or np.any(degree_amplitudes(rms[name]) > least)]
    curves = [amplitude_curve(name, rms[name], radius, group=number) for number, name in enumerate(drawn)]
    formal = amplitude_curve("formal", found.sigmas, radius, group=len(curves))
    chart = amplitude_chart([*curves, replace(formal, style="dashed")], "True errors by source")
    write_file(folder / "budget.png", figures.charts([chart], height=4.5))
    images = [
        figures.Image(f"{name}, {smoothing}", 100 * maps[name], "RMS water height (cm)", signed=False) for name in drawn
    ]
    write_file(folder / "maps.png", figures.maps(images, columns=2))
