"""The job `mascons`: from stored normal equations to water heights on cells."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from force_models.stokes import size
from grace_l2.commands.needs import require_solving_memory
from grace_l2.estimation.mascon_series import MasconSeries
from grace_l2.formats.run_folder import normals_in
from grace_l2.io.files import checksum
from grace_l2.io.input_watch import watching_inputs
from grace_l2.products.mascons import GRIDS, field_names, run_rows, write_mascons
from grace_l2.runtime.job_kinds import MASCONS
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION
from grace_l2.solution.addition import title_of


@watching_inputs()
def mascons(
    runs: Sequence[Path],
    out: Path,
    *,
    reference: Path | None = None,
    c20: Path | None = None,
    degree1: Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Solve each run's normal equations for mascons. Returns what `mascons.json` holds."""
    progress = progress or Progress()
    series = MasconSeries([file for run in runs for file in normals_in(run)], reference, c20, degree1)
    cells = series.model.cells
    # The equations of the cells, their factor and the transformation take as much as one system of this order.
    require_solving_memory(len(cells) + size(series.model.data_degree), "Solve the runs to a lower degree")
    names = [MASCONS.last, GRIDS, *field_names([system.days for system in series.systems])]
    OutputFolder(out, MASCONS, series.inputs).require_room(names, overwrite=overwrite)

    progress.begin("Solving for mascons", len(series.systems))
    months = []
    for month in series.solved():
        months.append(month)
        progress.step(title_of(month.system))

    summary = {
        "max_degree": series.model.max_degree,
        "cells": len(cells),
        "cell_width_deg": cells.width_deg,
        "runs": run_rows(months, cells),
        "notes": list(series.notes()),
        "warnings": list(dict.fromkeys(series.warnings())),
        "provenance": {"version": VERSION, "sha256": {str(path): checksum(path) for path in series.inputs}},
    }
    with new_result(out, MASCONS, overwrite, series.inputs, progress) as draft:
        write_mascons(draft, months, cells, summary)
        write_summary(draft / MASCONS.last, summary)
    return summary
