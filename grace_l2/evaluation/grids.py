"""The grids that a run and a comparison write."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from grace_l2.background.land_mask import LATITUDES, LONGITUDES
from grace_l2.evaluation.water_height import on_grid, water_grid
from grace_l2.formats.gravity.netcdf import Grid, Span, write_grids
from grace_l2.io.local_paths import without_folders
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array

# The grid of a field takes 0.5 MB.
_GRIDS_AT_ONCE = 12


def span_of(days: Sequence[datetime.date]) -> Span:
    """The start, mean epoch and end of ascending days, in GPS seconds."""
    starts = [gps_seconds(day) for day in days]
    return Span(starts[0], float(np.mean(starts)) + DAY / 2, starts[-1] + DAY)


def grids_in_turn(synthesis: Callable[[Array], Array], rows: Array) -> Iterator[Array]:
    """The grid of each row of coefficients. Only a few are in memory at a time."""
    for first in range(0, len(rows), _GRIDS_AT_ONCE):
        yield from synthesis(rows[first : first + _GRIDS_AT_ONCE])


def anomaly_grids(anomalies: Array, filtered: Array, radius: float, filter_name: str) -> dict[str, Grid]:
    """The grids of water height and geoid height, by their names in netCDF. A series is gridded as it is written."""

    def geoid_grid(coefficients: Array) -> Array:
        return on_grid(radius * coefficients)

    def grid(synthesis: Callable[[Array], Array], coefficients: Array, long_name: str) -> Grid:
        values = synthesis(coefficients) if coefficients.ndim == 1 else grids_in_turn(synthesis, coefficients)
        return Grid(values, "m", long_name)

    return {
        "water_height": grid(water_grid, anomalies, "equivalent height of fresh water, unfiltered"),
        "water_height_filtered": grid(water_grid, filtered, f"equivalent height of fresh water, {filter_name}"),
        "geoid_height": grid(geoid_grid, anomalies, "change of geoid height, unfiltered"),
    }


def write_one_degree_grids(
    path: Path, spans: Sequence[Span], grids: Mapping[str, Grid], title: str, history: Sequence[str]
) -> None:
    """Write global grids as netCDF, with one time step per span."""
    comment = "Values at the cell centres on the reference sphere. Latitudes are geocentric."
    attributes = {"title": title, "source": "grace-l2", "comment": comment, "history": "\n".join(history)}
    attributes = {name: without_folders(text) for name, text in attributes.items()}
    write_grids(path, LATITUDES, LONGITUDES, spans, grids, attributes)
