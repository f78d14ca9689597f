"""GPS seconds along the x axis of a figure, from hours to decades."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from orbit.time import DAY, calendar
from orbit.vectors import Array

TIME_LABEL = "GPS time"


def date_number(time: Any) -> Any:
    """Matplotlib's date number of GPS seconds."""
    return dates.date2num(calendar(0)) + time / DAY


def set_time_axis(axes: Axes, time: Array, ticks: int) -> None:
    """Make x an axis of dates. GPS time has no zone, so one in the user's Matplotlib settings must not act."""
    margin = 0.04 * np.ptp(time) or DAY / 2
    axes.set_xlim(date_number(time.min() - margin), date_number(time.max() + margin))
    locator = dates.AutoDateLocator("UTC", minticks=2, maxticks=ticks)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC"))
    axes.xaxis.get_offset_text().set_fontsize(8.5)
