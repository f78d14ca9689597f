"""The sections on the errors of instruments and background models, and on weights."""

from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from grace_l2.config.section import Degree, NonNegative, Positive, Section
from grace_l2.config.stages import Stage

RangingModel = Literal["grace_kbr", "grace_fo_kbr", "lri"]
AccelerometerModel = Literal["accelerometer_xz", "accelerometer_y"]
SpectrumModel = Literal["none", RangingModel, AccelerometerModel, "analytic", "table"]
_NAMED_MODELS = {
    "range_rate": get_args(RangingModel),
    "laser": get_args(RangingModel),
    "positions": (),
    "accelerometer_xz": get_args(AccelerometerModel),
    "accelerometer_y": get_args(AccelerometerModel),
}


class FixedSpectrumSettings(Section):
    """A noise spectrum that is taken as it is given."""

    model: SpectrumModel | None = None
    """Its amplitude spectral density; `docs/noise.md` has the formulas. Without one, observations are white with
    their sigma, and accelerometers have no noise."""
    amplitude: Positive | None = None
    """Analytic: the density is amplitude x sqrt(1 + (knee_hz / f)^power), in m/s, m or m/s² per root Hz."""
    knee_hz: NonNegative = 0.0
    """Analytic: the frequency at which the density starts to rise."""
    power: Annotated[float, Field(ge=-4, le=4)] = 2.0
    """Analytic: the exponent of that rise."""
    table: Path | None = None
    """Table: a text file with the frequency in Hz in its first column."""
    column: Annotated[int, Field(ge=2, le=50)] = 2
    """Table: the column that holds the density, counted from 1."""
    scale: Positive = 1.0
    """A factor on the density."""

    @property
    def is_given(self) -> bool:
        return self.model not in (None, "none")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for model, key in (("analytic", "amplitude"), ("table", "table")):
            if (self.model == model) != (getattr(self, key) is not None):
                raise ValueError(f'model = "{model}" and {key} go together: set both or neither')
        if self.scale != 1 and self.model is None:
            raise ValueError("scale needs a model; for white noise, change the sigma in observations")
        return self


class SpectrumSettings(FixedSpectrumSettings):
    """The noise spectrum of one instrument, which may be estimated."""

    estimate: bool = False
    """Start from this, and estimate the spectrum from the residuals of the solution."""
    floor: Annotated[float, Field(ge=1e-3, le=1)] = 1e-3
    """An estimated density stays above this share of the one that it starts from."""


class Spectra(Section):
    """A table with a spectrum for each of some instruments."""

    @model_validator(mode="after")
    def _has_the_instruments_own_models(self) -> Self:
        for name, spectrum in self:
            if spectrum.model not in (None, "none", "analytic", "table", *_NAMED_MODELS[name]):
                raise ValueError(f"{spectrum.model} is the spectrum of another instrument than {name}")
        return self


class SpectraSettings(Spectra):
    """The noise spectra of all instruments."""

    range_rate: SpectrumSettings = SpectrumSettings()
    laser: SpectrumSettings = SpectrumSettings()
    positions: SpectrumSettings = SpectrumSettings()
    accelerometer_xz: SpectrumSettings = SpectrumSettings()
    accelerometer_y: SpectrumSettings = SpectrumSettings()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({axis.estimate for axis in (self.accelerometer_xz, self.accelerometer_y) if axis.is_given}) > 1:
            raise ValueError("accelerometer_xz and accelerometer_y are estimated together: set estimate in both")
        return self


_Waves = Annotated[tuple[str, ...], Field(min_length=1)]
_MAIN_WAVES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1")


class TideParametersSettings(Section):
    """The co-estimation of ocean tide corrections."""

    enabled: bool = False
    """Estimate corrections to the ocean tide model, under `inputs.tide_covariance` or else the built-in one."""
    waves: _Waves = _MAIN_WAVES
    """The waves that are corrected: by these names, or by Doodson numbers such as "255.555"."""
    max_degree: Annotated[int, Field(ge=2, le=60)] = 30
    """The highest degree of the corrections."""
    weight: Annotated[Positive, Stage.CONSTRAINTS] = 1.0
    """A factor on the inverse of every wave's covariance matrix."""
    weights: Annotated[dict[str, Positive], Stage.CONSTRAINTS] = {}
    """Further factors for single waves, such as `S2 = 10`."""


class TideErrorsSettings(Section):
    """The errors of the ocean tide model, as noise of each arc."""

    enabled: bool = False
    """Allow for them, with `inputs.tide_covariance` or else the built-in one. What `tide_parameters`
    estimates is left out of this noise."""
    waves: _Waves = _MAIN_WAVES
    """The waves that have errors: by these names, or by Doodson numbers such as "255.555"."""
    max_degree: Annotated[int, Field(ge=2, le=60)] = 30
    """The highest degree of the errors. The cost grows with its square."""
    scale: Positive = 1.0
    """A factor on their standard deviations."""


class AodErrorsSettings(Section):
    """The stochastic model of the de-aliasing model's errors."""

    enabled: bool = False
    """Allow for errors of the de-aliasing model, with `inputs.aod_covariance` or else the built-in covariance."""
    max_degree: Degree = 40
    """The highest degree of the errors. The cost grows with its square."""
    interval_s: Annotated[float, Field(ge=3600)] = 21600.0
    """They are linear between knots at most this far apart."""
    correlation_s: NonNegative = 86400.0
    """The correlation of two knots falls to 1/e over this time. 0 makes them independent."""
    scale: Positive = 1.0
    """A factor on their standard deviations."""
    across_arcs: bool = False
    """Let them run on from arc to arc, and be the same for all satellites. Without it, they restart at each arc."""
    shared_max_degree: Degree | None = None
    """Across arcs: only the degrees up to this run on. Without it, all do."""
    shared_interval_s: Literal[7200, 10800, 14400, 21600, 28800, 43200, 86400] = 86400
    """Across arcs: all arcs share the knots that are this far apart. What happens between those is each arc's own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.across_arcs and self.interval_s >= self.shared_interval_s:
            raise ValueError("across_arcs needs an interval_s below shared_interval_s")
        return self


class VarianceComponentsSettings(Section):
    """The variance component estimation."""

    groups: Annotated[bool, Stage.SOLUTION] = False
    """When solving, estimate a weight for each observation group."""
    constraints: Annotated[bool, Stage.SOLUTION] = False
    """When solving, estimate a weight for each constraint and each tidal wave."""
    noise: Literal["fixed", "month", "arc"] = "fixed"
    """Estimate the size of each source of noise from the residuals, for the whole month or for each arc."""
    rounds: Annotated[int, Field(ge=1, le=20)] = 3
    """The most rounds in which noise and spectra are estimated. They end sooner once the noise has settled."""
    spectrum_days: Annotated[int, Field(ge=1, le=31)] = 4
    """Spectra are estimated from so many ordinary days, which the ranks hold in memory between them."""
    disturbances: bool = False
    """With `noise = "arc"`: find the spans in which the ranging's residuals are far above the rest of their arc's, and
    give them no weight."""
