"""The `simulation` section."""

import datetime
import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grace_l2.config.gps import SimulatedGpsSettings
from grace_l2.config.period import Period
from grace_l2.config.section import Degree, NonNegative, Positive, Section, changed
from grace_l2.config.stochastic import FixedSpectrumSettings, Spectra

Altitude = Annotated[float, Field(ge=250, le=1000)]
Inclination = Annotated[float, Field(ge=10, le=170)]
Separation = Annotated[float, Field(ge=10, le=1000)]
Repeat = tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]]
Angle = Annotated[float, Field(ge=-360, le=360)]

_DEFAULT_START = datetime.date(2008, 7, 1)


def simulated_period(period: Period) -> Period:
    """The period of a simulation, which starts on a fixed day if the config names none."""
    return period if period.is_given else changed(period, {"start": _DEFAULT_START})


def seed_of_draw(seed: int, draw: int) -> int:
    """The seed that takes the place of `seed` in a draw. The first draw keeps it, and no two draws share one."""
    return seed + (draw - 1) * 2**64


class SimulatedOrbitSettings(Section):
    """The nearly circular orbit of a satellite, which those linked to it share unless they have their own."""

    altitude_km: Annotated[float, Field(ge=250, le=2000)] | None = None
    """The height over the equator at the start. Without it or `repeat_orbit`, that of `simulation`."""
    repeat_orbit: Repeat | None = None
    """Revolutions and days after which the ground track repeats, in place of the altitude."""
    inclination_deg: Inclination | None = None
    """Without it, that of `simulation`."""
    node_deg: Angle = 0.0
    """The right ascension of the ascending node at the start."""
    phase_deg: Angle = 0.0
    """How far the satellite is past that node at the start."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.altitude_km and self.repeat_orbit:
            raise ValueError("repeat_orbit fixes the altitude: remove it or altitude_km")
        return self


class SimulatedLinkSettings(Section):
    """Where the first satellite of a link flies, seen from the second."""

    separation_km: Separation | None = None
    """How far ahead. Without it, that of `simulation`."""
    cross_track_km: Annotated[float, Field(ge=-1000, le=1000)] = 0.0
    """How far to the east at the ascending node. It then swings from side to side once per revolution: a pendulum."""


class WorldSettings(Section):
    """The generated background models and mass signal."""

    static_degree: Degree | None = None
    """The degree of the generated static field. Without it, the solution's plus 10."""
    model_degree: Degree = 30
    """The degree of the generated tides and de-aliasing series."""
    ocean_waves: Annotated[int, Field(ge=1, le=80)] = 8
    """How many of the largest lines of the tide potential become ocean tide waves."""
    signal_degree: Degree | None = None
    """The degree of the mass signal. Without it, the solution's, so that no signal is omitted."""
    signal_scale: float = 1.0
    """A factor on the mass signal."""


class SimulatedSpectra(Spectra):
    """The true noise spectra of all instruments."""

    range_rate: FixedSpectrumSettings = FixedSpectrumSettings()
    laser: FixedSpectrumSettings = FixedSpectrumSettings()
    positions: FixedSpectrumSettings = FixedSpectrumSettings()
    accelerometer_xz: FixedSpectrumSettings = FixedSpectrumSettings()
    accelerometer_y: FixedSpectrumSettings = FixedSpectrumSettings()


class SimulatedNoiseSettings(Section):
    """The simulated noise of the instruments."""

    range_rate_m_s: NonNegative | None = None
    """White noise of the K-band range-rates. Without it or a spectrum here, the noise that the recipe assumes."""
    laser_m_s: NonNegative | None = None
    """White noise of the laser range-rates. Without it or a spectrum here, the noise that the recipe assumes."""
    position_m: NonNegative | None = None
    """White noise of the positions, per axis. Without it or a spectrum here, the noise that the recipe assumes."""
    attitude_rad: NonNegative = 0.0
    """White noise of the star cameras about each axis, per sample. GRACE has about 2e-5."""
    spectra: SimulatedSpectra = SimulatedSpectra()


class ModelErrorSettings(Section):
    """The simulated errors of the ocean tide and de-aliasing models."""

    tides: NonNegative = 0.0
    """The size of the ocean tide model's errors. 1 is the difference of two modern models."""
    aod: NonNegative = 0.0
    """The size of the de-aliasing model's errors. 1 is an RMS of 1 cm of water."""
    max_degree: Annotated[int, Field(ge=2, le=120)] = 60
    """The highest degree of the errors of both models."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Seeds the true errors. The ensembles from which the covariances are built stay the same."""


class SimulatedLaserSettings(Section):
    """The simulated laser ranging, and its systematic errors."""

    enabled: bool = False
    """Write LRI1B even if the recipe does not use it."""
    scale_error: float = 2e-6
    """What its ranges are too long by, as a share."""
    time_bias_s: float = 7e-5
    """What its time tags are late by."""


class ArtefactSettings(Section):
    """The sizes of what real instruments do besides noise. `docs/simulation.md` describes each model."""

    pointing_rad: Annotated[float, Field(ge=0, le=0.1)] = 0.0
    """The peaks of random roll and yaw, which are twice their RMS. GRACE has about 4e-3."""
    thruster_m_s2: NonNegative = 0.0
    """The largest linear acceleration of a pair of attitude thrusters, such as 3e-6. THR1B lists the firings."""
    thruster_error: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of those accelerations that the accelerometer misses, such as 0.3."""
    temperature_bias_m_s2: NonNegative = 0.0
    """The RMS of the cross-track bias that follows the slow swings of a temperature, such as 3e-7."""
    bias_jump_m_s2: NonNegative = 0.0
    """The cross-track size of jumps of the biases, such as 5e-8. A satellite has one in two days on average."""
    twang_m_s2: NonNegative = 0.0
    """The peak of radial twangs before Level-1B's filter, such as 1e-6."""
    phase_centre_m: NonNegative = 0.0
    """How far each K-band phase centre is from where KBR1B's correction has it, per axis, such as 2.2e-3."""
    tone_m: NonNegative = 0.0
    """The amplitude of errors of the K-band range once and twice per revolution, such as 3e-6."""
    star_camera_rad: NonNegative = 0.0
    """The noise of the star camera across its boresight, such as 2.9e-5. About the boresight it is 8 times larger."""
    orbit_error_m: NonNegative = 0.0
    """The RMS per axis of a smooth error of GNV1B that the satellites mostly share, such as 0.02."""
    density_variation: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The relative RMS of travelling waves in the air's density, such as 0.2."""
    surface_force_error: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The relative error of each surface force's model, such as 0.1. The satellites differ by a part of it."""
    second_accelerometer: Literal["working", "missing", "transplant"] = "working"
    """Whether the second satellite of a link has its own data, no files, or a product made from the first one's."""


class RecurringSettings(Section):
    """A span of time that may recur."""

    start_h: NonNegative
    """When it begins, in hours from the start of the first simulated day."""
    minutes: Positive
    """How long it lasts."""
    every_h: Positive | None = None
    """Repeat at this interval."""

    def meets_day(self, number: int) -> bool:
        """Whether the span or a repeat of it reaches into this day. The first simulated day has the number 0."""
        day_start_h = 24 * number
        day_end_h = day_start_h + 24
        if self.start_h >= day_end_h:
            return False
        repeats = math.ceil((day_end_h - self.start_h) / self.every_h) - 1 if self.every_h else 0
        last_start_h = self.start_h + repeats * (self.every_h or 0)
        return last_start_h + self.minutes / 60 > day_start_h


class GapSettings(RecurringSettings):
    """A simulated gap in the data."""

    product: Literal["range_rate", "laser", "positions", "attitude", "accelerometer"]
    """The data that go missing, on the first satellite or link."""


class EventSettings(RecurringSettings):
    """A simulated disturbance, such as an outlier or a manoeuvre."""

    kind: Literal["range_rate_outlier", "antenna_offset", "accelerometer_outlier", "manoeuvre", "thruster", "bad_day"]
    """What happens to the first satellite or link; `docs/simulation.md` describes each."""
    size: float
    """In m/s for the first two kinds, and in m/s² for the others."""


class MassSeriesSettings(Section):
    """A series of mass variations that the simulated satellites fly through."""

    path: Path
    """AOe07, ESA ESM or AOD1B files, netCDF grids, a folder of Level-2 months, or an ICGEM model with time terms."""
    role: Literal["truth", "error"]
    """Both pull on the satellites and are hidden from the run. Only the mean of a truth enters `truth.gfc`."""
    max_degree: Degree | None = None
    """Cut the series here. Without it, grids go to degree 180 or as far as they hold."""
    variable: str | None = None
    """Of grids with several variables: the one that holds water height or pressure."""
    geometry: Literal["ellipsoid", "sphere"] = "ellipsoid"
    """Where the load of grids lies."""
    remove_mean: bool = False
    """Subtract the mean of all epochs from grids or Level-2 anomalies. Whole Level-2 fields always lose it."""


class SimulationSettings(Section):
    """A closed-loop simulation: the orbit, the instruments and the true Earth."""

    seed: Annotated[int, Field(ge=0)] = 1
    """Seeds the noise, the accelerometer errors and the artefacts. The world is the same for every seed."""
    draw: Annotated[int, Field(ge=1)] = 1
    """Another number draws the noise and the model errors anew, and keeps the instruments' calibration."""
    mission: Literal["grace", "grace_fo"] = "grace"
    """Binary files at the rates of GRACE RL02, or text files at those of GRACE-FO."""
    altitude_km: Altitude = 464.0
    """The height over the equator at the start. The default keeps clear of short repeat cycles."""
    repeat_orbit: Repeat | None = None
    """Revolutions and days after which the ground track repeats, such as [61, 4]. It replaces the altitude."""
    inclination_deg: Inclination = 89.0
    """The inclination of the orbit."""
    separation_km: Separation = 220.0
    """The distance between the satellites."""
    bias_m_s2: tuple[NonNegative, NonNegative, NonNegative] = (1e-6, 3e-5, 5e-7)
    """The size of the accelerometer biases along x, y and z."""
    bias_drift_m_s2_per_day: NonNegative = 0.0
    """The size of their linear drift."""
    scale_error: NonNegative = 0.05
    """The size of the diagonal's shortfall from one."""
    misalignment: NonNegative | None = None
    """The size of the off-diagonal scale terms. Without it, 1e-3 for those that the recipe estimates."""
    kinematic_orbits: bool = False
    """Write kinematic orbits with covariances even if the recipe does not use them."""
    replay: Path | None = None
    """A folder with SCA1B, GNV1B and THR1B of one real day. Every day repeats its pointing and thruster firings."""
    pointing_swing_deg: Annotated[float, Field(ge=0, le=10)] = 0.0
    """The amplitude of swings in pitch and yaw, with periods of 28 to 48 minutes, as in a wide deadband."""
    orbits: dict[str, SimulatedOrbitSettings] = {}
    links: dict[str, SimulatedLinkSettings] = {}
    world: WorldSettings = WorldSettings()
    noise: SimulatedNoiseSettings = SimulatedNoiseSettings()
    artefacts: ArtefactSettings = ArtefactSettings()
    errors: ModelErrorSettings = ModelErrorSettings()
    laser: SimulatedLaserSettings = SimulatedLaserSettings()
    gps: SimulatedGpsSettings = SimulatedGpsSettings()
    gaps: dict[str, GapSettings] = {}
    events: dict[str, EventSettings] = {}
    series: dict[str, MassSeriesSettings] = {}

    @property
    def noise_seed(self) -> int:
        """The seed of the instruments' noise in this draw. Their calibration comes from `seed` itself."""
        return seed_of_draw(self.seed, self.draw)
