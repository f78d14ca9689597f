"""The atmosphere and the ocean of a de-aliasing product: their grids found and checked, and analysed epoch by epoch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Protocol

import numpy as np

from grace_l2.config.grids.dealias import AtmosphereSettings, DealiasConfig
from grace_l2.errors import InputError
from grace_l2.formats.grids import quantities
from grace_l2.formats.grids.levels import read_levels
from grace_l2.formats.grids.quantities import Quantity
from grace_l2.formats.grids.series import GridSeries, shift_to
from grace_l2.formats.grids.variables import Variable, find, require, variables_in
from grace_l2.grids.air import Columns, extrapolated_pressure
from grace_l2.grids.analysis import Analysis, Layer
from grace_l2.grids.figures import STANDARD_GRAVITY, geopotential_at, orthometric_height
from grace_l2.grids.loads import KG_PER_UNIT
from grace_l2.grids.masks import Land
from orbit.time import calendar
from orbit.vectors import Array

_HEIGHTS_M = -1500, 9000  # the Earth's surface, with the ripples of a spectral model
_LOWEST_GROUND_M = 100  # an orography comes down to the sea somewhere
_LOWLAND_PA = 85_000  # no weather brings the pressure at sea level below this
_MOST_LAND = 0.6  # of the globe; the Earth has 0.29, so a mask with more is that of the sea
_SAME_GROUND_M = 1.0  # packing to 16 bits rounds an orography by a tenth of this


class Source(Protocol):
    """A model's grids. `constants` are the files that all epochs depend on, and `sea` its load on the sea's cells."""

    grids: GridSeries
    constants: list[Path]
    has_upper_air: bool

    @property
    def sea(self) -> Layer: ...

    def files(self, epochs: range) -> list[Path]: ...

    def analysed(self, epochs: range) -> Iterator[Array]:
        """For each epoch, a coefficient vector for each part of its masses. The last is the load on the sea."""
        ...


@dataclass
class Remarks:
    """What the user should know of a product, and what should be checked."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Ocean:
    """Bottom pressure, on the cells that are sea and have values (Shihora et al. 2023, section 3.3)."""

    has_upper_air = False

    def __init__(self, config: DealiasConfig, grids: GridSeries, land: Land | None) -> None:
        self.grids, self.constants = grids, [*grids.files([0]), *filter(None, [config.land_mask])]
        self._analysis = Analysis(grids.axes, config.max_degree, config.geometry, grids.first)
        self._kg_per_unit = _ocean_kg_per_unit(grids, config.ocean.density_kg_m3 if config.ocean else None)
        cure = "Fill them, or if they are land, give a land_mask that says so"
        (land or Land.of_shorelines()).require_open_sea(grids.first, grids.axes, grids.missing, cure)
        # Some files have zeros on land, and lack only a few cells.
        shorelines = Land.of_shorelines()
        self.has_mask = grids.axes.share(grids.missing) > grids.axes.share(shorelines.on(grids.axes)) / 2
        if land is None and not self.has_mask:
            land = shorelines
        self._cells = ~grids.missing & (~land.on(grids.axes) if land else True)
        if not self._cells.any():
            raise InputError(f"{grids.first} has no value on the sea. Check it, and that land_mask is 1 on land.")

    @cached_property
    def sea(self) -> Layer:
        return Layer(self._analysis, self._cells, kg_per_unit=self._kg_per_unit)

    def files(self, epochs: range) -> list[Path]:
        return self.grids.files(epochs)

    def analysed(self, epochs: range) -> Iterator[Array]:
        return (self.sea(grid)[None] for grid in self.grids.read(epochs, masked=True))


def _ocean_kg_per_unit(grids: GridSeries, density: float | None) -> float | None:
    """The mass per m² of one unit of bottom pressure. Models differ in the water whose height they give."""
    if grids.kind != "length":
        if density is not None:
            raise InputError(f"{grids.first} is no height, so ocean.density_kg_m3 does nothing. Remove it.")
        return KG_PER_UNIT[grids.kind]
    if density is None:
        raise InputError(
            f"{grids.first} is a height of water, whose density is not known. Set ocean.density_kg_m3: "
            "1000 for fresh water, or the model's own for sea water, such as 1029 for ECCO."
        )
    return density


class Atmosphere:
    """The air in two parts: surface pressure on land with all upper air, and surface pressure on the sea."""

    def __init__(
        self,
        config: DealiasConfig,
        settings: AtmosphereSettings,
        variables: Sequence[Variable],
        shift: float | None,
        land: Land,
        remarks: Remarks,
    ) -> None:
        self._variables, self._shift, names = variables, shift, config.variables
        self.grids = GridSeries(*_surface_pressure(config, variables), shift)
        self.grids.require_no_gap()
        self.constants = [*filter(None, [config.land_mask, settings.level_coefficients])]
        self._analysis = Analysis(self.grids.axes, config.max_degree, config.geometry, self.grids.first)
        self._on_land = land.on(self.grids.axes)

        self._temperature: GridSeries | None = None
        self._humidity: GridSeries | None = None
        self._surface_temperature: GridSeries | None = None
        if settings.upper_air is not False:
            self._temperature = self._companion(quantities.AIR_TEMPERATURE, names.temperature)
        self.has_upper_air = self._temperature is not None
        if self._temperature:
            self._levels = read_levels(self._temperature.first, settings.level_coefficients)
            self._humidity = self._companion(quantities.HUMIDITY, names.humidity)
            if self._humidity and not np.array_equal(self._humidity.first.levels, self._temperature.first.levels):
                raise InputError(f"{self._humidity.first} has other levels than the temperature. Give the same.")
            dry = "" if self._humidity else " The files have no humidity, so the air is dry."
            remarks.notes.append(f"The upper air comes from {len(self._levels.order)} model levels.{dry}")
        elif settings.upper_air or settings.level_coefficients or names.humidity:
            raise InputError(
                f"{settings.files[0]} has no temperature on model levels, which the settings of the upper air need. "
                "Add its files, or name it in variables.temperature."
            )
        else:
            remarks.notes.append("The atmosphere is surface pressure alone, without the upper air.")
        self._set_heights(config, settings, remarks)
        if not config.mean.remove:
            self._check_anomalies(remarks)

    def _check_anomalies(self, remarks: Remarks) -> None:
        """Grids that keep their mean should be anomalies, but those have no columns of air."""
        (first,) = self.grids.read([0])
        if (
            self.grids.quantity == quantities.LOG_SURFACE_PRESSURE
            or first.min() > quantities.SURFACE_PRESSURE.bounds[0]
        ):
            remarks.warnings.append("The product holds the whole atmosphere. For a run, set mean.remove = true.")
        elif self._temperature or self._rise is not None:
            raise InputError(
                f"{self.grids.first} is an anomaly, but the upper air and the reference orography need the whole "
                "pressure. Give that, or do without them."
            )

    def _set_heights(self, config: DealiasConfig, settings: AtmosphereSettings, remarks: Remarks) -> None:
        """The geopotentials of the model's ground and of the loaded surface, and the rise to a reference orography."""
        names, flat = config.variables, np.zeros(self._on_land.shape)
        self._ground, self._surface = flat, flat
        self._rise: Array | None = None
        if config.geometry == "sphere" and not settings.reference_orography:
            return
        if settings.orography:
            cure = "Name it in variables.orography"
            own = require(variables_in([settings.orography]), quantities.OROGRAPHY, names.orography, cure)
        else:
            own = find(self._variables, quantities.OROGRAPHY, names.orography)
        if not own and settings.reference_orography:
            raise InputError(f"{settings.files[0]} has no orography to reduce from. Set atmosphere.orography.")
        if not own:
            self._require_lowland(settings)
            remarks.notes.append(
                "There is no orography, and the pressure shows no high ground: all air lies at sea level."
            )
            return
        ground = surface = self._geopotential(own[0])
        if settings.reference_orography:
            _require_one_orography(own)
            path, name = settings.reference_orography, names.reference_orography
            surface = self._geopotential(_constant(path, quantities.OROGRAPHY, name, "reference_orography"))
            self._rise = surface - ground
            if names.surface_temperature or not self._temperature:
                self._surface_temperature = self._companion(quantities.SURFACE_TEMPERATURE, names.surface_temperature)
            if not (self._temperature or self._surface_temperature):
                raise InputError(
                    f"{settings.files[0]} has no temperature, which the reduction to atmosphere.reference_orography "
                    "needs. Add it at 2 m or on model levels, or name it in variables.surface_temperature."
                )
        if config.geometry == "ellipsoid":
            self._ground, self._surface = ground, surface

    def _require_lowland(self, settings: AtmosphereSettings) -> None:
        """Without an orography all air lies at sea level, which is wrong if the model has mountains."""
        (first,) = self.grids.read([0])
        is_logarithm = self.grids.quantity == quantities.LOG_SURFACE_PRESSURE
        if (np.exp(first) if is_logarithm else first).min() < _LOWLAND_PA:
            raise InputError(
                f"{settings.files[0]} has no orography, so the air over high ground would lie at sea level. "
                'Set atmosphere.orography, or geometry = "sphere" for a smooth Earth.'
            )

    def _geopotential(self, variable: Variable) -> Array:
        self.constants.append(variable.path)
        values = variable.axes.interpolated(_whole(variable, quantities.OROGRAPHY), self.grids.axes)
        is_height = variable.unit(quantities.OROGRAPHY)[0] == "length"
        lowest, highest = np.array([values.min(), values.max()]) / (1 if is_height else STANDARD_GRAVITY)
        if not _HEIGHTS_M[0] <= lowest <= _LOWEST_GROUND_M or highest > _HEIGHTS_M[1]:
            raise InputError(
                f"{variable} runs from {lowest:.0f} to {highest:.0f} m, so it is no orography. "
                "Check its unit, and give sea level in place of the sea floor."
            )
        return geopotential_at(values, self._analysis.latitude) if is_height else values

    def _companion(self, quantity: Quantity, name: str | None) -> GridSeries | None:
        """Another quantity, which must come on the grid and at the epochs of the surface pressure."""
        if not (found := find(self._variables, quantity, name)):
            return None
        series = GridSeries(found, quantity, self._shift)
        if series.axes != self.grids.axes:
            raise InputError(f"{series.first} is on another grid than the surface pressure. Remap one.")
        if len(lacking := np.setdiff1d(self.grids.time, series.time)):
            raise InputError(
                f"{series.first} has a gap in time: it lacks {len(lacking)} epoch(s) of the surface pressure, the "
                f"first on {calendar(lacking[0])}. Give both at the same epochs."
            )
        return series

    @cached_property
    def sea(self) -> Layer:
        return Layer(self._analysis, ~self._on_land)

    @cached_property
    def _land(self) -> Layer:
        return Layer(self._analysis, self._on_land, orthometric_height(self._surface, self._analysis.latitude))

    def _at(self, series: GridSeries, epochs: range) -> list[int]:
        return np.searchsorted(series.time, self.grids.time[epochs]).tolist()

    def files(self, epochs: range) -> list[Path]:
        used = filter(None, (self.grids, self._temperature, self._humidity, self._surface_temperature))
        return list(dict.fromkeys(file for series in used for file in series.files(self._at(series, epochs))))

    def analysed(self, epochs: range) -> Iterator[Array]:
        companions = [
            series.read(self._at(series, epochs)) if series else repeat(None, len(epochs))
            for series in (self._temperature, self._humidity, self._surface_temperature)
        ]
        for pressure, temperature, humidity, near_ground in zip(self.grids.read(epochs), *companions, strict=True):
            if self.grids.quantity == quantities.LOG_SURFACE_PRESSURE:
                pressure = np.exp(pressure)
            columns = None if temperature is None else Columns(self._levels, pressure, temperature, humidity)
            if self._rise is not None and near_ground is not None:
                pressure = extrapolated_pressure(pressure, near_ground, self._rise)
            elif self._rise is not None and columns:
                pressure = columns.pressure_at(self._rise)
            upper_air = columns.upper_air(self._analysis, self._ground) if columns else 0.0
            yield np.array([self._land(pressure) + upper_air, self.sea(pressure)])


def open_sources(config: DealiasConfig, remarks: Remarks) -> dict[str, Source]:
    """The atmosphere and the ocean, as far as the config has them."""
    in_air = variables_in(config.atmosphere.files) if config.atmosphere else []
    in_sea = variables_in(config.ocean.files) if config.ocean else []
    if in_sea:
        cure = "Name it in variables.bottom_pressure"
        in_sea = require(in_sea, quantities.BOTTOM_PRESSURE, config.variables.bottom_pressure, cure)
    shift = None
    if config.first_day:
        leading = _surface_pressure(config, in_air)[0] if in_air else in_sea
        shift = shift_to(config.first_day, leading)
        _require_one_calendar([*leading, *in_sea])
    land, land_files, origin = None, [], "the shorelines of GSHHG"
    if config.land_mask:
        mask = _constant(config.land_mask, quantities.LAND_MASK, config.variables.land_mask, "land_mask")
        percent = 100 if mask.attributes.get("units") in ("%", "percent") else 1
        land, origin = Land(mask.axes, np.clip(_whole(mask, quantities.LAND_MASK) / percent, 0, 1)), str(mask)
        share = land.axes.share(land.on(land.axes))
        if share > _MOST_LAND:
            raise InputError(f"{mask} makes {100 * share:.0f} % of the globe land. Give 1 on land and 0 on the sea.")
    sources: dict[str, Source] = {}
    if in_sea:
        grids = GridSeries(in_sea, quantities.BOTTOM_PRESSURE, shift)
        grids.require_no_gap()
        sources["ocean"] = ocean = Ocean(config, grids, land)
        if land is None and ocean.has_mask:
            land, land_files = Land(grids.axes, grids.missing.astype(float)), grids.files([0])
            origin = "the ocean model's missing values"
    land = land or Land.of_shorelines()
    if config.atmosphere:
        sources["atmosphere"] = atmosphere = Atmosphere(config, config.atmosphere, in_air, shift, land, remarks)
        atmosphere.constants += land_files
    share = land.axes.share(land.on(land.axes))
    remarks.notes.append(f"Land is {100 * share:.1f} % of the globe, by {origin}.")
    return sources


def _surface_pressure(config: DealiasConfig, variables: Sequence[Variable]) -> tuple[list[Variable], Quantity]:
    name, logarithm = config.variables.surface_pressure, quantities.LOG_SURFACE_PRESSURE
    found = find(variables, quantities.SURFACE_PRESSURE, name) or find(variables, logarithm)
    if found and found[0].name.lower() == "lnsp":
        return found, logarithm
    # No variable counts for being alone: it may be the pressure at sea level.
    if not found:
        listed = ", ".join(dict.fromkeys(variable.name for variable in variables))
        raise InputError(
            f"{variables[0].path} and the files with it have no variable known to be surface pressure, only {listed}. "
            "Name it in variables.surface_pressure."
        )
    return found, quantities.SURFACE_PRESSURE if config.mean.remove else quantities.PRESSURE_ANOMALY


def _constant(path: Path, quantity: Quantity, name: str | None, key: str) -> Variable:
    return require(variables_in([path]), quantity, name, f"Name it in variables.{key}")[0]


def _whole(variable: Variable, quantity: Quantity) -> Array:
    (values,) = variable.read(quantity)
    if (missing := np.isnan(values)).any():
        raise InputError(f"{variable} has holes in {variable.axes.place(missing)}. Fill them.")
    return values


def _require_one_orography(variables: Sequence[Variable]) -> None:
    """The reduction starts from one orography, so it would leave in the jump where a model changes its own."""
    first, quantity = None, quantities.OROGRAPHY
    for variable in variables:
        per_metre = 1 if variable.unit(quantity)[0] == "length" else STANDARD_GRAVITY
        last = len(variable.clock.values) - 1 if variable.clock else 0
        for values in variable.read(quantity, sorted({0, last})):
            height = variable.axes.interpolated(values / per_metre, variables[0].axes)
            first = height if first is None else first
            if (change := np.abs(height - first).max()) > _SAME_GROUND_M:
                raise InputError(
                    f"{variable} differs by up to {change:.0f} m from the orography that {variables[0].path} begins "
                    "with, but the reduction takes only one. Give the epochs of one, and name it in "
                    "atmosphere.orography."
                )


def _require_one_calendar(variables: Sequence[Variable]) -> None:
    same = {"gregorian": "standard", "proleptic_gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
    calendars = {same.get(one.clock.calendar, one.clock.calendar): one for one in variables if one.clock}
    if len(calendars) > 1:
        listed = " and ".join(f"{variable.path} has {name}" for name, variable in calendars.items())
        raise InputError(f"first_day needs one calendar, but {listed}. Convert one, or drop first_day.")
