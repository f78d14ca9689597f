"""The sections that say how Level-1B is cleaned and weighted."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, NaiveDatetime, model_validator

from grace_l2.config.section import NonNegative, Positive, Section

Bits = tuple[Annotated[int, Field(ge=0, le=7)], ...]


class Instrument(NamedTuple):
    """A ranging instrument: what messages call its observations, its Level-1B product, and the sampling of that."""

    title: str
    product: str
    sampling_s: int


# By the name of their section, the more precise first.
INSTRUMENTS = {"laser": Instrument("laser range-rate", "LRI1B", 2), "range_rate": Instrument("range-rate", "KBR1B", 5)}


class GroupSettings(Section):
    """The editing and weighting that all observation groups share."""

    edit_sigmas: Annotated[float, Field(ge=2)] | None = None
    """Remove observations whose residual in the orbit fit is above this many times the arc's RMS."""
    sigma_from_residuals: bool = False
    """After editing, take each arc's RMS residual as its standard deviation."""
    sigma_factor: Positive = 1.0
    """After editing, multiply the standard deviation by this."""


class RangeRateSettings(GroupSettings):
    """The K-band range-rates."""

    enabled: bool = True
    """Whether K-band range-rates are used."""
    sigma_m_s: Positive = 2e-7
    """The standard deviation of a K-band range-rate."""
    reject_flags: Bits = (0, 6, 7)
    """Leave out records with one of these flag bits: phase break, and filled data."""
    edit_threshold_m_s: Positive | None = None
    """Remove range-rates whose residual in the orbit fit is above this."""
    edit_spikes: Annotated[float, Field(ge=4)] | None = None
    """Remove range-rates whose residual is so many times their scatter away from a smooth curve. With it,
    `edit_sigmas` removes no residual below 20 µm/s, which can be signal."""
    routine_gaps: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Gaps that add up to no more than this share of an arc, screened spans included, are a note and no warning."""


class LaserSettings(RangeRateSettings):
    """The range-rates of the laser ranging interferometer."""

    enabled: bool | Literal["if_given"] = False  # type: ignore[assignment]
    """Whether the range-rates of LRI1B are used, with a scale and a time bias per arc. With "if_given", no day
    needs them."""
    sigma_m_s: Positive = 1e-7
    """The standard deviation of a laser range-rate."""


class PositionsSettings(GroupSettings):
    """The satellites' positions as observations."""

    source: Literal["gnv1b", "kinematic"] = "gnv1b"
    """GNV1B, or the files in `inputs.kinematic_orbits`."""
    first_orbit: Literal["gnv1b", "kinematic"] = "gnv1b"
    """What an orbit fit starts from. With `kinematic` no GNV1B is needed, and the files may be of any satellites."""
    sigma_m: Positive = 0.02
    """The standard deviation per axis, where the positions bring no covariances."""
    sampling_s: Annotated[int, Field(ge=1, le=900)] = 30
    """Use the epochs that are a multiple of this. With a kinematic first orbit, any epochs that are so far apart."""
    edit_threshold_m: Positive | None = None
    """Remove positions whose 3-D residual in the orbit fit is above this."""


class ObservationsSettings(Section):
    """The observation groups other than GPS code and phase."""

    range_rate: RangeRateSettings = RangeRateSettings()
    laser: LaserSettings = LaserSettings()
    positions: PositionsSettings = PositionsSettings()

    @property
    def ranging(self) -> dict[str, RangeRateSettings]:
        """The instruments that are used, the more precise first."""
        return {name: getattr(self, name) for name in INSTRUMENTS if getattr(self, name).enabled}


class AccelerationsSettings(Section):
    """How accelerometer data are cleaned, resampled and transplanted."""

    reject_flags: Bits = (0,)
    """Leave out records with one of these flag bits: proof-mass voltage out of range."""
    resampling: Literal["decimate", "anti_alias"] = "anti_alias"
    """Take the samples at the integrator's epochs after a low-pass filter, so that a thruster's spike keeps its
    impulse, or as they are."""
    transplant_from: Literal["first", "second", "either"] | None = None
    """Use only this satellite's accelerometer (first is A or C), shifted in time and turned for the other. With
    "either", do so only on days when one has no data."""
    transplant_spikes: bool = False
    """Whether a transplant keeps the spikes of the thrusters, which push only the satellite that measured them."""


class ExcludedSpan(Section):
    """A span of time whose data are left out."""

    start: NaiveDatetime
    """The first moment that is left out, in GPS time."""
    end: NaiveDatetime
    """The last moment that is left out."""
    data: Literal["all", "range_rate", "laser"] = "all"
    """The data that are left out. Leaving out all data ends the arc."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end < self.start:
            raise ValueError("end is before start")
        return self


class ScreeningSettings(Section):
    """The screening of Level-1B before any orbit is fitted."""

    antenna_offset_rate_m_s: Positive | None = None
    """Remove range-rates where the antenna offset correction is above this."""
    antenna_offset_follows_pointing: bool = False
    """Raise that limit where the satellites point loosely, and also remove corrections that differ by more than the
    limit from what the attitude gives."""
    signal_to_noise_db_hz: Positive | None = None
    """Remove K-band range-rates within a minute of a signal-to-noise ratio below this. KBR1B gives tenths of it."""
    accelerometer_m_s2: Positive | None = None
    """End the arc where an acceleration is further than this from its axis's median of the day."""
    events: tuple[str, ...] = ("MANV", "CMCAL", "KBRCAL")
    """End the arc at these events of `inputs.sequence_of_events`. AOCS stands for the time outside the science mode."""
    margin_s: NonNegative = 600.0
    """Time removed before and after each event, and each antenna offset or acceleration above its limit."""
    exclude: dict[str, ExcludedSpan] = {}


class ArcsSettings(Section):
    """How the data are cut into arcs."""

    accelerometer_gap_s: Positive = 100.0
    """A longer gap in the accelerometer data ends an arc; a shorter one is bridged by a straight line."""
    attitude_gap_s: Positive = 500.0
    """A longer gap in the attitude ends an arc; a shorter one is bridged by SQUAD."""
    position_gap_s: Positive = 900.0
    """A longer gap in the positions ends an arc."""
    margin_s: NonNegative = 600.0
    """Time left out on both sides of a gap that ends an arc."""
    minimum_s: Annotated[float, Field(ge=1800, le=86000)] = 10800.0
    """Shorter arcs are left out."""
    maximum_s: Annotated[float, Field(ge=3600)] = 86400.0
    """Longer arcs are cut into equal parts. Above a day, arcs cross midnight."""
    on_failure: Literal["skip", "stop"] = "skip"
    """What to do about an arc whose orbit fit fails."""
    max_position_rms_m: Positive = 1.0
    """A fit that leaves more than this has failed."""
