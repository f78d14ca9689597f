"""The quantities that grids hold: the names by which they are found, and their units."""

import re
from dataclasses import dataclass

import numpy as np

from grace_l2.errors import InputError

# For each kind of unit: its spellings, and their values in SI units.
_UNITS = {
    "pressure": {
        **dict.fromkeys(("Pa", "pascal", "pascals", "N m-2", "N/m2", "kg m-1 s-2"), 1.0),
        **dict.fromkeys(("hPa", "mbar", "mb", "millibar", "millibars"), 1e2),
        **{"kPa": 1e3, "dbar": 1e4, "decibar": 1e4, "bar": 1e5},
    },
    "length": {
        **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "m of water equivalent"), 1.0),
        **dict.fromkeys(("cm", "centimeter", "centimeters", "centimetre", "centimetres"), 1e-2),
        **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 1e-3),
    },
    "mass": dict.fromkeys(("kg m-2", "kg/m2"), 1.0),
    "geopotential": {**dict.fromkeys(("m2 s-2", "m2/s2"), 1.0), "gpm": 9.80665},
    "temperature": dict.fromkeys(("K", "kelvin", "degK"), 1.0),
    "ratio": {**dict.fromkeys(("kg kg-1", "kg/kg", "1"), 1.0), **dict.fromkeys(("g kg-1", "g/kg"), 1e-3)},
    "angle": {
        **dict.fromkeys(("degrees", "degree", "deg", "°"), np.pi / 180),
        **dict.fromkeys(("radians", "radian", "rad"), 1.0),
    },
}


@dataclass(frozen=True)
class Quantity:
    """A gridded quantity. `names` are CF standard names and variable names, the preferred first.

    `kinds` are those of the units that it may have; without any it is a pure number. `bounds` are in SI units.
    """

    words: str
    names: str
    kinds: tuple[str, ...]
    bounds: tuple[float, float] = (-np.inf, np.inf)
    has_levels: bool = False

    def unit(self, subject: str, stated: object) -> tuple[str, float]:
        """The kind of a stated unit, and its value in SI units."""
        if not self.kinds:
            return "number", 1.0
        for kind in self.kinds:
            for spelling, value in _UNITS[kind].items():
                if _plain(spelling) == _plain(str(stated)):
                    return kind, value
        known = ", ".join({value: name for name, value in reversed(_UNITS[kind].items())}[1.0] for kind in self.kinds)
        problem = f"has the unknown unit {stated!r} for {self.words}" if stated else "states no unit"
        raise InputError(f"{subject} {problem}. Give it an attribute units, such as {known}.")


def _plain(unit: str) -> str:
    return re.sub(r"[\s*^+._{}]", "", unit).lower()


SURFACE_PRESSURE = Quantity("surface pressure", "surface_air_pressure sp ps psfc", ("pressure",), (2.5e4, 1.2e5))
LOG_SURFACE_PRESSURE = Quantity("the logarithm of surface pressure", "lnsp", (), (np.log(2.5e4), np.log(1.2e5)))
OROGRAPHY = Quantity(
    "orography", "surface_geopotential surface_altitude orog phis z geopotential", ("length", "geopotential")
)
AIR_TEMPERATURE = Quantity("temperature on model levels", "air_temperature t ta", ("temperature",), (80, 400), True)
HUMIDITY = Quantity("specific humidity on model levels", "specific_humidity q hus qv", ("ratio",), (-0.01, 0.1), True)
SURFACE_TEMPERATURE = Quantity("temperature at 2 m", "t2m 2t var_2t tas trefht", ("temperature",), (150, 350))
BOTTOM_PRESSURE = Quantity(
    "ocean bottom pressure", "sea_water_pressure_at_sea_floor pbo obp bottom_pressure", ("pressure", "length", "mass")
)
LAND_MASK = Quantity("a land mask", "land_binary_mask land_area_fraction lsm lsmask sftlf landfrac", (), (-1e-3, 100))
LOAD = Quantity("water height or pressure", "", ("pressure", "length", "mass"))
TIDE_AMPLITUDE = Quantity("a tide's amplitude", "amplitude ha amp ampl", ("length",), (0, 20))
TIDE_PHASE = Quantity("a tide's phase lag", "phase hg pha phas", ("angle",), (-6.3, 6.3))
TIDE_REAL_PART = Quantity("the real part of a tide", "hre", ("length",), (-20, 20))
TIDE_IMAGINARY_PART = Quantity("the imaginary part of a tide", "him", ("length",), (-20, 20))
PRESSURE_ANOMALY = Quantity("surface pressure or its anomaly", SURFACE_PRESSURE.names, ("pressure",), (-2e4, 1.2e5))
