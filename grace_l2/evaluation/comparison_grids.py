"""The maps of one series of a comparison."""

from force_models.constants import EARTH_RADIUS
from grace_l2.evaluation.climatology import Climatology, annual_cycle
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.grids import anomaly_grids
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.water_height import water_grid
from grace_l2.formats.gravity.netcdf import Grid


def series_grids(compared: ComparedFields, series: FieldSeries) -> dict[str, Grid]:
    """The anomalies of a series, and with a climatology its trend and annual cycle, by their names in netCDF."""
    rows = slice(None) if series.is_dated else 0
    grids = anomaly_grids(series.anomalies[rows], series.filtered[rows], EARTH_RADIUS, compared.filter_name)
    if series.climatology:
        terms = Climatology.fit(series.time, series.filtered, compared.options.climatology).terms
        fitted = water_grid(terms[:4])
        amplitude, peak = annual_cycle(fitted)
        grids["trend"] = Grid(fitted[1], "m Julian_year-1", "trend of water_height_filtered")
        grids["annual_amplitude"] = Grid(amplitude, "m", "annual amplitude of water_height_filtered")
        grids["annual_peak"] = Grid(peak, "1", "day of the year on which its annual cycle peaks")
    return grids
