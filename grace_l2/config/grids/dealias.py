"""The config of `grace-l2 dealias`."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from grace_l2.config.loading import load_file
from grace_l2.config.period import Date
from grace_l2.config.section import Degree, Section

Files = Annotated[
    tuple[Path, ...], Field(min_length=1), BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


class VariableNames(Section):
    """The names of variables that go by none of the known ones."""

    surface_pressure: str | None = None
    temperature: str | None = None
    humidity: str | None = None
    surface_temperature: str | None = None
    orography: str | None = None
    reference_orography: str | None = None
    bottom_pressure: str | None = None
    land_mask: str | None = None


class AtmosphereSettings(Section):
    """The weather model's grids."""

    files: Files
    """Files or folders with surface pressure, and with whatever else the model gives."""
    orography: Path | None = None
    """The model's own. Without it, the one among `files`."""
    reference_orography: Path | None = None
    """Reduce the pressure to this."""
    inverse_barometer: bool = True
    """Replace the pressure over the sea by its mean there."""
    upper_air: bool | None = None
    """Add the pull of the air's layers. Without it, if `files` have temperature on model levels."""
    level_coefficients: Path | None = None
    """The a and b of the levels, where the files of temperature lack them."""


class OceanSettings(Section):
    """The ocean model's grids."""

    files: Files
    """Files or folders with bottom pressure."""
    density_kg_m3: Annotated[float, Field(ge=990, le=1100)] | None = None
    """The density of the water, if the bottom pressure is given as a height."""


class TideRemoval(Section):
    """The tidal lines of AOD1B RL07."""

    remove: bool = True
    """Fit and remove those that the epochs can tell apart."""


class MeanRemoval(Section):
    """The long-term mean."""

    remove: bool = True
    """Switch it off for grids that are anomalies already."""
    start: Date | None = None
    """The first day of the mean. Unless both days are set, the mean is of three whole years or more."""
    end: Date | None = None
    """Its last day."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.remove and (self.start or self.end):
            raise ValueError("start and end do nothing with remove = false. Remove them")
        if self.start and self.end and self.end < self.start:
            raise ValueError("end is before start. Swap them")
        return self


class DealiasConfig(Section):
    """What a de-aliasing product is made from, and how."""

    format_version: Literal[1] = 1
    max_degree: Degree = 180
    geometry: Literal["ellipsoid", "sphere"] = "ellipsoid"
    """Where the loads lie: on the ellipsoid with orography and normal gravity, or on a smooth sphere."""
    first_day: Date | None = None
    """Move the grids in time so that they begin on this day."""
    land_mask: Path | None = None
    """Land is where this grid is at least 0.5. Without it, the ocean model's mask, or else the shorelines."""
    atmosphere: AtmosphereSettings | None = None
    ocean: OceanSettings | None = None
    variables: VariableNames = VariableNames()
    tides: TideRemoval = TideRemoval()
    mean: MeanRemoval = MeanRemoval()

    @model_validator(mode="after")
    def _every_key_acts(self) -> Self:
        air, names = self.atmosphere, self.variables
        if not (air or self.ocean):
            raise ValueError("there are no grids. Set atmosphere.files, ocean.files or both")
        reduces = air and air.reference_orography
        has_heights = air and (self.geometry == "ellipsoid" or reduces)
        has_levels = air and air.upper_air is not False
        heights = 'the atmosphere on the "ellipsoid", or atmosphere.reference_orography'
        needs = {
            "atmosphere.orography": (air and air.orography, has_heights, heights),
            "atmosphere.level_coefficients": (air and air.level_coefficients, has_levels, "atmosphere.upper_air"),
            "variables.surface_pressure": (names.surface_pressure, air, "atmosphere.files"),
            "variables.temperature": (names.temperature, has_levels, "atmosphere.upper_air"),
            "variables.humidity": (names.humidity, has_levels, "atmosphere.upper_air"),
            "variables.surface_temperature": (names.surface_temperature, reduces, "atmosphere.reference_orography"),
            "variables.orography": (names.orography, has_heights, heights),
            "variables.reference_orography": (names.reference_orography, reduces, "atmosphere.reference_orography"),
            "variables.bottom_pressure": (names.bottom_pressure, self.ocean, "ocean.files"),
            "variables.land_mask": (names.land_mask, self.land_mask, "land_mask"),
        }
        for key, (value, acts, need) in needs.items():
            if value and not acts:
                raise ValueError(f"{key} does nothing: it acts only with {need}. Remove it")
        return self


def load_dealias_config(path: Path) -> DealiasConfig:
    """The checked config of a TOML file, whose paths count from its folder."""
    return load_file(path, DealiasConfig)
