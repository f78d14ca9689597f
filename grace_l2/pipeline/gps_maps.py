"""A month's GPS residual maps."""

from collections.abc import Iterable

import numpy as np

from grace_l2.formats.files import write_file
from grace_l2.gps.archive import uses_gps
from grace_l2.gps.residual_maps import ResidualMap, cell_sums, read_residual_maps, write_residual_maps
from grace_l2.pipeline.day_record import DayRecord
from grace_l2.pipeline.month import Month
from orbit.vectors import Array

_MAPS, _PLOTS = "gps_residual_maps.h5", "gps_residual_maps.png"


def write_gps_maps(month: Month, records: Iterable[DayRecord]) -> list[str]:
    """Returns the names of the files written, which are none unless the run fits GPS."""
    config, sums = month.config, dict[str, Array]()
    if not uses_gps(config):
        return []
    for record in records:
        for satellite in sorted({satellite for arc in record.arcs for satellite in arc.gps}):
            day = np.array([cell_sums(record.residuals[f"{kind}_{satellite}"]) for kind in ("code", "phase")])
            sums[satellite] = sums.get(satellite, 0) + day
    applied = read_residual_maps(config.inputs.gps_residual_maps) if config.inputs.gps_residual_maps else {}
    maps = {
        satellite: ResidualMap.of(code, phase, applied.get(satellite))
        for satellite, (code, phase) in sorted(sums.items())
    }
    write_residual_maps(month.folder.path / _MAPS, maps)
    if not config.products.report:
        return [_MAPS]
    from grace_l2.evaluation.sky_plots import sky_plots  # Matplotlib is slow to import

    write_file(month.folder.path / _PLOTS, sky_plots(maps))
    return [_MAPS, _PLOTS]
