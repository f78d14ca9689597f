"""The sections that judge solutions and compare them."""

import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from grace_l2.config.section import Degree, NonNegative, Positive, Section


class FilterSettings(Section):
    """How a field is filtered and masked for its ocean RMS."""

    gaussian_radius_km: Annotated[float, Field(ge=0, le=5000)] = 300.0
    """The Gaussian filter applied before the ocean RMS is taken. 0 is none."""
    coast_distance_km: Annotated[NonNegative, Field(le=2000)] = 500.0
    """The ocean RMS counts only points this far from land."""
    max_degree: Degree | None = None
    """Cut the field here first."""


class EvaluationSettings(FilterSettings):
    """How a solution is judged."""

    ocean_limit_m: Positive = 0.1
    """A month is bad if its ocean RMS without C20 and C30, under a filter of at least 300 km, is above this."""
    technical_note: Path | None = None
    """Technical Note 11 or 14, to report C20 and C30 beside. Unlike `inputs.technical_note`, it constrains nothing."""


# Latitude, longitude and radius in km of a spherical cap.
Cap = tuple[
    Annotated[float, Field(ge=-90, le=90)],
    Annotated[float, Field(ge=-180, le=360)],
    Annotated[float, Field(ge=0, le=20_000)],
]


class Comparison(FilterSettings):
    """The options of `compare`, which `docs/compare.md` explains. They are no part of a run's config."""

    reference: Path | None = None
    epoch: datetime.date | None = None
    climatology: Literal[6, 8] = 6
    ddk: Path | None = None
    ddk_weight: Positive | None = None
    c20: Path | None = None
    c30: Path | None = None
    degree1: Path | None = None
    gia: Path | None = None
    gad: tuple[Path, ...] | Path = ()
    gac: tuple[Path, ...] | Path = ()
    stations: Path | None = None
    regions: dict[str, Cap] = {"Amazon": (-5, -62, 1000), "Greenland": (72, -41, 1300)}
    region_files: tuple[Path, ...] = ()
    region_key: str | None = None
    covariance: tuple[Path, ...] = ()
    grids: bool = True


class LeaveOneOutSettings(Section):
    """The search for bad days, by solving without each in turn."""

    enabled: bool = False
    """Keep each day's normal equations, and solve without the days that spoil the month."""
    min_gain: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """A day is bad if the ocean RMS falls by this share without it."""
    max_days: Annotated[int, Field(ge=1)] = 5
    """The most days to leave out."""


class SweepSettings(Section):
    """The variants of a sweep."""

    variants: dict[str, dict[str, Any]] = {}
    """For `grace-l2 sweep`: by name, the keys that each variant changes. `extends` swaps the recipe."""
    grid: dict[str, Any] = {}
    """Keys, each with a list of values. Every combination is run, for every variant."""
    repeats: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many draws of the noise and the model errors to simulate. All variants share each draw."""
