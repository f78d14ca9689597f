"""The sections on GPS code and phase."""

from typing import Annotated, Literal

from pydantic import Field

from grace_l2.config.section import Degree, NonNegative, Positive, Section

Satellite = Literal["A", "B", "C", "D"]
_Metres = Annotated[float, Field(ge=-5, le=5)]


class GpsSettings(Section):
    """GPS code and phase as observations."""

    enabled: bool | Literal["if_given"] = False
    """Fit code and phase in place of positions. `if_given`: when the config names `inputs.gps_orbits`, and does not
    ask for kinematic positions."""
    satellite: Satellite | None = None
    """Without ranging, take only this satellite. Without it, each one that has GPS data."""
    sampling_s: Literal[10, 20, 30, 60] = 30
    """Use the epochs that are a multiple of this."""
    elevation_mask_deg: Annotated[float, Field(ge=0, le=45)] = 10.0
    """Leave out what is lower than this over the antenna's horizon."""
    phase_sigma_m: Positive = 0.003
    """The standard deviation of the ionosphere-free phase. The error of interpolating a GPS clock is added to it."""
    code_sigma_m: Positive = 0.4
    """The standard deviation of the ionosphere-free code."""
    slip_threshold_m: Positive = 0.04
    """A larger jump in the phase residuals starts a new ambiguity."""
    edit_sigmas: Annotated[float, Field(ge=3)] = 5.0
    """Remove observations whose code or phase residual is above this many times the arc's RMS."""
    phase_threshold_m: Positive = 0.05
    """Remove observations whose phase residual is above this. It grows with their sigma where clocks are sparse."""
    code_threshold_m: Positive = 5.0
    """Remove observations whose code residual is above this."""
    sigma_from_residuals: bool = False
    """After editing, take the standard deviations from the residuals of each arc and satellite."""
    sigma_factor: Positive = 1.0
    """After editing, multiply both standard deviations by this."""
    max_degree: Degree | None = None
    """GPS is not used for the gravity field above this degree."""
    antenna_offset_m: tuple[_Metres, _Metres, _Metres] | None = None
    """From the centre of mass to the ionosphere-free phase centre, in the satellite frame. Without it, VGN1B."""
    antenna_types: dict[Satellite, str] = {}
    """For each satellite, a receiver antenna of `inputs.antex` whose offset and pattern are added."""
    leading: bool | None = None
    """Whether a satellite that is processed alone and without SCA1B flies backwards, as the leading one does."""


class SimulatedGpsSettings(Section):
    """The simulated GPS code and phase, and their errors."""

    enabled: bool = False
    """Write GPS1B, VGN1B, and the orbits, clocks and antennas of a constellation, and let the run fit them.
    A config that fits GPS does so anyway."""
    phase_noise_m: NonNegative = 0.003
    """White noise of the ionosphere-free phase."""
    code_noise_m: NonNegative = 0.4
    """White noise of the ionosphere-free code."""
    slips_per_day: Annotated[int, Field(ge=0, le=1000)] = 20
    """Cycle slips of up to five cycles on each frequency, without a flag, for each satellite."""
    outliers_per_day: Annotated[int, Field(ge=0, le=1000)] = 0
    """Single observations that are off by 20 m in the code or by 20 cm in the phase."""
    pattern_m: NonNegative = 0.0
    """The size of a phase pattern of the receiver's antenna, unknown to the run. The code's is 30 times larger."""
    receiver_clock_s: Annotated[float, Field(ge=0, le=1e-3)] = 1e-4
    """The size of the receiver clock's offset, which shifts the time tags too."""
