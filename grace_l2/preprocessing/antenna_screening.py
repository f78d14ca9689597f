"""Finding false antenna offset corrections in KBR1B, however well or loosely the satellites point at each other.

The correction is the lever arm of each antenna, about 1.45 m, projected on the line of sight. So its rate grows with
the pointing angle: it stays below 1 µm/s in fine pointing, and reaches several µm/s in swings of a degree or two.
"""

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import gaussian_filter1d

from grace_l2.config.data import INSTRUMENTS
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.missions.mission import Link
from grace_l2.preprocessing.day import Day
from orbit.attitude import attitude_at
from orbit.environment import Frames
from orbit.vectors import Array, Mask, Vectors, rotate_back, unit

_STEP_S = INSTRUMENTS["range_rate"].sampling_s
# A value is an outlier at this many times the upper quartile. In fine pointing that is about 1 µm/s.
_QUARTILES = 10.0
# A residual of the fit to the attitude is an outlier at this many times the median.
_MEDIANS = 15.0
# The pointing counts as steady over this time, which is two revolutions.
_STEADY_S = 10800.0
# Rates are compared after a Gaussian filter of this width, which removes what a sampling of 5 s cannot hold.
_SMOOTHING_S = 6.0
# The line of sight is not interpolated across a longer gap in an orbit.
_LONGEST_ORBIT_GAP_S = 60.0
_FITS = 4
_FEWEST_EPOCHS = 100


def too_large(ranging: Level1B, least_limit: float) -> Mask:
    """The epochs whose correction rate is far above that of the hours around them, and above `least_limit` (m/s).

    These are faults of a star camera, and calibration manoeuvres.
    """
    time = ranging.time
    size = np.abs(ranging.fields["antenna_offset"][:, 1])
    centres = time[:: int(_STEADY_S / 6 / _STEP_S)]
    quartiles = [np.quantile(size[np.abs(time - centre) <= _STEADY_S / 2], 0.75) for centre in centres]
    limit = np.maximum(_QUARTILES * np.interp(time, centres, quartiles), least_limit)
    return size > limit


def unexplained(day: Day, link: Link, frames: Frames | None, least_limit: float) -> Mask:
    """The epochs whose correction rate differs from what the attitude gives, by more than `least_limit` (m/s).

    The antennas' positions are fitted to the day. Without attitude, the rate is compared with the change of the range
    correction. Epochs next to a gap are not judged.
    """
    ranging = day.series["range_rate", link.letter]
    rows = np.round((ranging.time - ranging.time[0]) / _STEP_S).astype(int)
    grid = ranging.time[0] + _STEP_S * np.arange(rows[-1] + 1)
    correction = np.full((len(grid), 3), np.nan)
    correction[rows] = ranging.fields["antenna_offset"]

    sights = _lines_of_sight(day, link, grid, frames) if frames else None
    causes = correction[:, :1] if sights is None else sights
    width = _SMOOTHING_S / _STEP_S
    rate = gaussian_filter1d(correction[:, 1], width, mode="constant", cval=np.nan)
    cause_rates = gaussian_filter1d(causes, width, axis=0, order=1, mode="constant", cval=np.nan) / _STEP_S
    is_judged = np.isfinite(rate) & np.isfinite(cause_rates).all(axis=1)

    is_false = np.zeros(len(grid), bool)
    if is_judged.sum() >= _FEWEST_EPOCHS:
        is_false[is_judged] = _outliers_of_fit(cause_rates[is_judged], rate[is_judged], least_limit)
    return is_false[rows]


def _outliers_of_fit(design: Array, observed: Array, least_limit: float) -> Mask:
    """The outliers of a linear fit, which is repeated without them."""
    is_outlier = np.zeros(len(observed), bool)
    for _ in range(_FITS):
        coefficients = np.linalg.lstsq(design[~is_outlier], observed[~is_outlier])[0]
        misfit = np.abs(observed - design @ coefficients)
        is_outlier = misfit > max(_MEDIANS * np.median(misfit), least_limit)
    return is_outlier


def _lines_of_sight(day: Day, link: Link, time: Array, frames: Frames) -> Array | None:
    """The direction of the link in the frame of each of its satellites, as six columns that are NaN in gaps.

    None if the day lacks an attitude or an orbit.
    """
    letters = {satellite.name: satellite.letter for satellite in day.mission.satellites}
    ends = [letters[link.first], letters[link.second]]
    attitudes = [day.series.get(("attitude", letter)) for letter in ends]
    orbits = [day.series.get(("positions", letter)) or day.series.get(("navigation", letter)) for letter in ends]
    known = [data for data in (*attitudes, *orbits) if data is not None and len(data.time) >= _FEWEST_EPOCHS]
    if len(known) < 4:
        return None

    first, second = (_positions_gcrs(orbit, time, frames) for orbit in known[2:])
    sight = unit(second - first)
    columns = np.full((2, len(time), 3), np.nan)
    for column, attitude in zip(columns, known[:2], strict=True):
        is_given = np.isin(time, attitude.time)
        if is_given.any():
            to_gcrs = attitude_at(attitude.time, attitude.fields["quaternion"], time[is_given])
            column[is_given] = rotate_back(to_gcrs, sight[is_given])
    return np.hstack(list(columns))


def _positions_gcrs(orbit: Level1B, time: Array, frames: Frames) -> Vectors:
    """NaN outside the orbit and in its gaps."""
    spline = CubicHermiteSpline(orbit.time, orbit.fields["position"], orbit.fields["velocity"], extrapolate=False)
    position = spline(time)
    interval = np.clip(np.searchsorted(orbit.time, time) - 1, 0, len(orbit.time) - 2)
    position[np.diff(orbit.time)[interval] > _LONGEST_ORBIT_GAP_S] = np.nan
    return frames.at(time).to_gcrs(position) if orbit.frame == "E" else position
