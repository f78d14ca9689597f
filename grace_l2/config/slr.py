"""The `slr` and `technical_note` sections."""

from typing import Annotated, Literal

from pydantic import Field

from grace_l2.config.data import GroupSettings
from grace_l2.config.section import NonNegative, Positive, Section
from grace_l2.config.stages import Stage

Stations = tuple[Annotated[int, Field(ge=1000, le=9999)], ...]


class SphereSettings(Section):
    """A geodetic sphere. The recipe `slr` has the table of those that are known."""

    enabled: bool = True
    """Set to false to do without its ranges."""
    ilrs_id: Annotated[int, Field(ge=1, le=99_999_999)]
    """Its number in CRD and CPF files, such as 7603901."""
    sp3_code: Annotated[str, Field(pattern=r"^L\d\d$")]
    """Its code in SP3 files, such as "L51"."""
    mass_kg: Positive
    """Its mass."""
    radius_m: Positive
    """Its radius."""
    centre_of_mass_m: NonNegative
    """By how much a range falls short of its centre."""
    centre_of_mass_sigma_m: NonNegative = 0.0
    """By how much that differs between stations. It loosens each range bias to this sphere."""
    radiation_coefficient: Positive = 1.13
    """How much harder light pushes it than a black sphere."""


class ValidationSettings(Section):
    """How laser ranges are compared with an orbit that was not fitted to them."""

    threshold_m: Positive = 0.2
    """Larger residuals are outliers."""
    reflector_offset_m: tuple[float, float, float] | None = None
    """From GRACE's centre of mass to its reflector, in the satellite frame. Without it, VSL1B."""


class SimulatedSlrSettings(Section):
    """The simulated laser ranges."""

    enabled: bool = False
    """Write stations, VSL1B and ranges to the pair in CRD, and let the run validate its orbits."""
    spheres: tuple[str, ...] = ()
    """Range to these spheres of the recipe `slr` too, and write a config that fits them."""
    noise_m: NonNegative = 0.01
    """White noise of a normal point."""


class TechnicalNoteSettings(Section):
    """The constraint of low degrees to the month's values in `inputs.technical_note`."""

    coefficients: Annotated[tuple[Literal["C20", "C30"], ...], Field(min_length=1)] = ("C20", "C30")
    """The coefficients that are constrained. Technical Note 14 has C30 only from March 2012 on."""
    sigma: Positive | None = None
    """Their standard deviation. Without it, the note's own."""


class SlrSettings(GroupSettings):
    """Satellite laser ranging: the fit of ranges, and the validation of orbits."""

    enabled: bool = False
    """Fit the ranges of `inputs.slr`: to the `spheres` if there are any, and else to GRACE, beside its other
    observations. Otherwise those ranges validate the orbits of a run."""
    sigma_m: Positive = 0.015
    """The standard deviation of a normal point."""
    edit_threshold_m: Positive | None = None
    """Remove ranges whose residual in the orbit fit is above this. Without it, for GRACE, `validation.threshold_m`."""
    elevation_cutoff_deg: Annotated[float, Field(ge=3, le=80)] = 10.0
    """Leave out ranges below this elevation."""
    exclude_stations: Stations = ()
    """Leave out the ranges of these stations."""
    subset: Stations = ()
    """Give the statistics of these stations too, beside those of all."""
    range_bias_sigma_m: NonNegative = 0.02
    """Constrains the range bias of each station, satellite and arc. With 0 there is none."""
    station_sigma_m: NonNegative = 0.02
    """Constrains each station's offset in each arc, east, north and up. With 0 the stations are fixed."""
    zenith_delay_sigma_m: NonNegative = 0.05
    """Without weather records: constrains each station's zenith delay in each arc. With 0 there is none."""
    daily_zenith_delay_sigma_m: NonNegative = 0.02
    """Without weather records: constrains each day's departure from that. 0.02 is a change of 8 hPa."""
    determines: Annotated[tuple[Annotated[str, Field(pattern=r"^C[2-9]0$")], ...], Stage.SOLUTION] = ()
    """For `solve` with spheres and other files: the zonals that the spheres alone determine. If empty, C20 and C30."""
    spheres: dict[str, SphereSettings] = {}
    validation: ValidationSettings = ValidationSettings()
    simulation: SimulatedSlrSettings = SimulatedSlrSettings()
