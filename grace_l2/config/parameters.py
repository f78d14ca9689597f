"""The `parameters` and `constraints` sections."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from grace_l2.config.section import Degree, Positive, Section

Quantity = Literal[
    "accelerometer_bias",
    "accelerometer_scale",
    "antenna_offset",
    "bias_jump",
    "empirical_acceleration",
    "force_scale",
    "range_rate_bias",
    "range_scale",
    "thermal_bias",
    "thruster_response",
    "time_bias",
    "transplant",
]
Basis = Literal[
    "constant", "polynomial", "linear_spline", "cubic_spline", "piecewise_constant", "once_per_revolution", "series"
]

RANGING_QUANTITIES = ("antenna_offset", "range_rate_bias", "range_scale", "time_bias")
# The artefacts of an accelerometer. Their functions of time come from the data.
ARTEFACT_QUANTITIES = ("bias_jump", "thermal_bias", "thruster_response")
_DRAG_TERMS = ("area", "attack", "donor_attack", "attack_squared", "sideslip", "sideslip_squared")
COMPONENTS = {
    "accelerometer_bias": ("x", "y", "z"),
    "accelerometer_scale": tuple(row + column for row in "xyz" for column in "xyz"),
    "empirical_acceleration": ("radial", "along", "cross"),
    **dict.fromkeys(ARTEFACT_QUANTITIES, ("x", "y", "z")),
    "transplant": (
        *("lift", *_DRAG_TERMS),
        *("mean_drag", *(f"mean_{term}" for term in _DRAG_TERMS)),
        *("sunlight", "earth_radiation", "own_sunlight"),
    ),
    **dict.fromkeys(RANGING_QUANTITIES, ("laser", "range_rate")),
    "antenna_offset": ("y", "z"),
}
# Shears and rotations (Darbeheshti et al. 2024, eq. 2): the elements that each adds to and takes from.
SHEARS_AND_ROTATIONS = {
    "alpha": (("xy", "yx"), ()),
    "beta": (("xz", "zx"), ()),
    "gamma": (("yz", "zy"), ()),
    "zeta": (("xy",), ("yx",)),
    "epsilon": (("zx",), ("xz",)),
    "delta": (("yz",), ("zy",)),
}


class ParameterBlock(Section):
    """A block of parameters: a quantity times a time basis."""

    enabled: bool = True
    """Set to false to take a block out of a recipe."""
    quantity: Quantity
    """What is estimated, for each satellite or link."""
    scope: Literal["arc", "solution"] = "arc"
    """Whether each arc has its own parameters, or all arcs of a solution share them."""
    components: tuple[str, ...] = ()
    """x, y, z; xx, xy, ... zz, or shears alpha, beta, gamma and rotations zeta, epsilon, delta; radial, along,
    cross; names of forces; laser, range_rate; or the corrections in `docs/operational.md`. Without it, all."""
    satellites: tuple[str, ...] = ()
    """The satellites that get it: A, B, C, D, or from `mission.satellites`. Without it, all. Not for the ranging's
    quantities."""
    basis: Basis = "constant"
    """How it may vary over the arc. A cubic spline is a natural one."""
    series: Path | None = None
    """For the basis `series`: a CSV file with a column of GPS times. Each other column is one function."""
    degree: Annotated[int, Field(ge=0, le=20)] | None = None
    """The degree of a polynomial."""
    interval_s: Annotated[float, Field(ge=60)] | None = None
    """The length of a piece, or the least distance between knots. Without it, a polynomial spans the arc and a
    once-per-revolution term one revolution."""
    knots: Annotated[int, Field(ge=2)] | None = None
    """The most knots that a spline has in an arc."""
    sigma: Positive | None = None
    """Constrain each parameter to its a priori value with this standard deviation."""

    @property
    def used_components(self) -> tuple[str, ...]:
        return self.components or COMPONENTS.get(self.quantity, ())

    @property
    def instruments(self) -> tuple[str, ...]:
        """The ranging instruments that it is a parameter of. The laser has no antenna."""
        if self.quantity == "antenna_offset":
            return ("range_rate",)
        return self.used_components if self.quantity in RANGING_QUANTITIES else ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        allowed = COMPONENTS.get(self.quantity, self.components)
        allowed += tuple(SHEARS_AND_ROTATIONS) if self.quantity == "accelerometer_scale" else ()
        if not self.used_components:
            raise ValueError("components must name the forces to scale")
        if not set(self.components) <= set(allowed) or len(set(self.components)) < len(self.components):
            raise ValueError(f"the components of {self.quantity} are {', '.join(allowed)}, each at most once")
        if self.satellites and self.quantity in RANGING_QUANTITIES:
            raise ValueError(f"{self.quantity} is of a link, so remove satellites")
        if self.quantity in ARTEFACT_QUANTITIES and self.basis != "constant":
            raise ValueError(f"{self.quantity} takes its functions of time from the data, so remove basis")
        if self.quantity == "bias_jump" and self.scope != "arc":
            raise ValueError("a bias_jump belongs to one arc, so remove scope")
        if self.quantity in (*ARTEFACT_QUANTITIES, "antenna_offset") and self.sigma is None:
            raise ValueError(f"{self.quantity} needs a sigma, because the data of an arc may not determine it")
        if (self.basis == "series") != (self.series is not None):
            raise ValueError('basis = "series" and series = FILE go together')
        if self.basis == "polynomial" and self.degree is None:
            raise ValueError("a polynomial needs a degree")
        if self.basis in ("linear_spline", "cubic_spline", "piecewise_constant") and self.interval_s is None:
            raise ValueError(f"{self.basis} needs interval_s")
        divides_the_arc = self.basis in ("polynomial", "cubic_spline") or self.knots
        if self.scope == "solution" and (divides_the_arc or (self.basis == "once_per_revolution" and self.interval_s)):
            raise ValueError(
                'scope = "solution" needs a basis that does not depend on the arc: constant, series, linear_spline '
                "without knots, piecewise_constant, or once_per_revolution without interval_s"
            )
        return self


# What the laser brings with it, unless a config has blocks of these names.
LASER_BLOCKS = {
    "laser_scale": ParameterBlock(quantity="range_scale", components=("laser",)),
    "laser_time_bias": ParameterBlock(quantity="time_bias", components=("laser",)),
}


class ConstraintBlock(Section):
    """A constraint of the Stokes coefficients towards their a priori values."""

    enabled: bool = True
    """Set to false to take a constraint out of a recipe."""
    sigma: Positive
    """The standard deviation of a correction of degree n is sigma / n^power."""
    power: float = 0.0
    """0 for one sigma at all degrees, 2 for Kaula's rule."""
    min_degree: Degree = 2
    """The lowest degree that is constrained."""
    max_degree: Degree | None = None
    """The highest degree that is constrained. Without it, the solution's."""
    weight: Positive = 1.0
    """A factor on the constraint's normal matrix."""
