"""The files of a series of mascons: one netCDF file in the layout of the centres, and each field as ICGEM."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grace_l2.estimation.mascon_series import MasconMonth
from grace_l2.evaluation.grids import span_of
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.netcdf import Grid, write_grids
from grace_l2.io.local_paths import without_folders
from grace_l2.solution.background_record import release_lines
from grace_l2.solution.cells import Cells
from orbit.vectors import Array

GRIDS = "mascons.nc"
_FIELD = "solution.gfc"


def field_names(days: Sequence[Sequence[Any]]) -> list[str]:
    """The name of the ICGEM file for each list of days. Several files get a folder each."""
    if len(days) == 1:
        return [_FIELD]
    return [f"{span[0]}_{span[-1]}/{_FIELD}" for span in days]


def run_rows(months: Sequence[MasconMonth], cells: Cells) -> list[dict[str, Any]]:
    """The summary's entry for each run."""
    rows = []
    for month, name in zip(months, field_names([month.system.days for month in months]), strict=True):
        row = {"file": month.system.name, "field": name, "days": [*map(str, month.system.days)]}
        figures = {"sigma0": month.solution.sigma0}
        for key, is_counted in (("land_rms_m", cells.is_land), ("sea_rms_m", ~cells.is_land)):
            figures[key] = float(np.sqrt(np.average(month.solution.heights**2, weights=cells.areas * is_counted)))
        rows.append(row | figures)
    return rows


def write_mascons(folder: Path, months: Sequence[MasconMonth], cells: Cells, summary: Mapping[str, Any]) -> None:
    """Write the grids and the fields. Their headers repeat the notes, warnings and checksums of the `summary`."""
    provenance = summary["provenance"]
    lines = [f"grace-l2 {provenance['version']}: mascons on {len(cells)} cells of about {cells.width_deg:.3g} degrees"]
    lines += [f"warning: {text}" for text in summary["warnings"]]
    lines += [f"note: {text}" for text in summary["notes"]]
    lines += [f"sha256 {digest} {Path(path).name}" for path, digest in provenance["sha256"].items()]
    lines = [without_folders(line) for line in lines]
    _write_grids(folder / GRIDS, months, cells, lines)
    for month, row in zip(months, summary["runs"], strict=True):
        origin = month.system.origin
        comments = [f"days used: {' '.join(row['days'])}", *release_lines(origin.background)]
        if origin.is_simulated:
            comments.append("simulated data")
        write_icgem(folder / row["field"], month.field, "grace-l2_mascons", comments=[*comments, *lines])


def _write_grids(path: Path, months: Sequence[MasconMonth], cells: Cells, history: Sequence[str]) -> None:
    """Longitudes run from 0 to 360 degrees, as in the files of the centres."""
    longitudes = cells.pixels.longitudes % 360
    columns = np.argsort(longitudes)

    def on_grid(values: ArrayLike) -> Array:
        return cells.on_pixels(np.asarray(values, float))[:, columns]

    heights = (on_grid(100 * month.solution.heights) for month in months)
    sigmas = (on_grid(100 * month.solution.sigmas) for month in months)
    grids = {
        "lwe_thickness": Grid(heights, "cm", "liquid water equivalent thickness"),
        "uncertainty": Grid(sigmas, "cm", "standard deviation of a whole cell, correlated with its neighbours"),
        "land_mask": Grid(on_grid(cells.is_land.astype(float)), "1", "1 for land, and 0 for sea"),
        "mascon_ID": Grid(on_grid(np.arange(1, len(cells) + 1, dtype=float)), "1", "number of the cell"),
    }
    attributes = {
        "title": "Mascons",
        "source": "grace-l2",
        "comment": "Fresh water on the reference sphere. Latitudes are geocentric.",
        "history": "\n".join(history),
    }
    spans = [span_of(month.system.days) for month in months]
    write_grids(path, cells.pixels.latitudes, longitudes[columns], spans, grids, attributes)
