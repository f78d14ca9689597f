"""What a run estimates, and under which model of the errors."""

import datetime
from collections.abc import Collection
from copy import copy
from dataclasses import replace
from typing import Self

from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.normals.conflicts import refuse_conflicts
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.stochastic.dealiasing import DealiasingErrors
from grace_l2.stochastic.model import NoiseModel
from grace_l2.stochastic.submonthly import signal_field
from neq.band import Blocks
from orbit.time import DAY, gps_seconds

# With fewer unknowns, single precision and rows of zeros would save too little of a day's time.
FEWEST_FOR_SINGLE = 2500


class EstimationSetup:
    """The unknowns and the noise model of a config. Both are loaded and checked here, before any work.

    The unknowns refer to the constants of `field`. `max_degree` is the highest of any force whose partials are needed.
    With `single`, most products may be formed in single precision. A `pilot` keeps only the rows that tell most.
    `slow_degree` is the highest of the tides' and the de-aliasing's, if the field's is higher. Where the system
    `is_large`, their columns are zero in the rows above that band.
    The `submonthly` fields are eliminated before a solution, so are not among its unknowns. `over` gives them `knots`.
    """

    def __init__(self, config: Config, background: Background) -> None:
        refuse_conflicts(config)
        self.field = background.static.constant
        self.compress, self.keeps_groups = config.solution.compress, config.keeps_groups
        self.unknowns, self.noise = Unknowns.of(config, background.tides.get("ocean_tides")), NoiseModel(config)
        self.unknowns.constraints()  # raises now what would stop the solution
        self.files = [*self.noise.files, *self.unknowns.files]
        needed = {"tide": config.tide_parameters.enabled or config.has_tide_noise, "aod": config.aod_errors.enabled}
        self.submonthly: list[SubmonthlyField] = []
        self.knots: Blocks = ()
        if config.submonthly.enabled:
            path = config.inputs.submonthly_covariance if config.submonthly.constraint == "covariance" else None
            self.submonthly.append(signal_field(config.submonthly, config.solution.min_degree, path))
            self.files += [path] if path else []
            needed["submonthly"] = config.submonthly.constraint == "covariance"
        if isinstance(aod := self.noise.random_forces.get("aod"), DealiasingErrors) and config.aod_errors.across_arcs:
            self.submonthly.append(aod.shared_field())
        self.notes = [
            f"Without inputs.{name}_covariance, the built-in one serves."
            for name, is_needed in needed.items()
            if is_needed and getattr(config.inputs, f"{name}_covariance") is None
        ]
        self.notes += background.notes
        if (
            config.variance_components.constraints
            and config.submonthly.enabled
            and self.submonthly[0].information is not None
        ):
            self.notes.append("variance_components.constraints leaves the weight of submonthly.constraint as it is.")
        degrees = [force.max_degree for force in self.noise.random_forces.values()]
        self.max_degree = max(degrees + [part.max_degree for part in self.unknowns.parts])
        slow = [part.max_degree for part in (config.tide_parameters, config.aod_errors) if part.enabled]
        slow += [config.tide_errors.max_degree] * config.has_tide_noise
        self.slow_degree = max(slow) if slow and max(slow) < config.solution.max_degree else None
        self.is_large, self.pilot = len(self.unknowns.names) >= FEWEST_FOR_SINGLE, False
        self.single = config.solution.precision == "auto" and self.compress and self.is_large

    def over(self, days: Collection[datetime.date]) -> Self:
        """For a solution of these days, from the first of which the knots count."""
        changed, start, end = copy(self), gps_seconds(min(days)), gps_seconds(max(days)) + DAY
        changed.submonthly = [replace(one, origin=start) for one in self.submonthly]
        changed.knots = changed.knots_within(start, end)
        return changed

    def knots_within(self, start: float, end: float) -> Blocks:
        """The knots that act in an arc, in the order of their columns."""
        return tuple(block for one in self.submonthly for block in one.blocks(start, end))

    @property
    def count(self) -> int:
        """That of the unknowns and the knots' coefficients together."""
        return len(self.unknowns.names) + sum(block.size for block in self.knots)

    def in_double_precision(self) -> Self:
        changed = copy(self)
        changed.single = False
        return changed

    def as_pilot(self) -> Self:
        """For the first solution of a run that estimates the noise, which only has to leave the right residuals."""
        changed = copy(self)
        changed.pilot, changed.noise = True, self.noise.for_pilot()
        return changed
