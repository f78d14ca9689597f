"""The parameters of an arc: a quantity times a time basis, with a scope, an a priori value and a constraint.

All are fitted with the arc's orbits. Those whose scope is the arc are then pre-eliminated. Those whose scope is the
solution become its unknowns (see `parameters.shared`).
"""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from grace_l2.errors import InputError
from grace_l2.parameters.bases import Functions, TimeBasis, constant
from neq import Parameter
from orbit.track import Track
from orbit.vectors import Array, Vectors

STATE = ("x", "y", "z", "vx", "vy", "vz")


@dataclass(frozen=True)
class ArcParametrization:
    """A quantity times a time basis, with one unknown per function, called `owner:name:component:function`.

    The unknowns add to the `a_priori` value, which the models already have. `sigma` constrains each to zero.
    Those that are `reported` are recovered after the solution, for calibration.csv.
    With the `scope` "solution", unknowns of the same name are the same in all arcs.
    """

    name: str
    _: KW_ONLY
    basis: TimeBasis = constant
    sigma: float | None = None
    component: str = "value"
    a_priori: float = 0.0
    reported: bool = True
    scope: Literal["arc", "solution"] = "arc"

    def __post_init__(self) -> None:
        if ":" in self.name + self.component or not (self.sigma is None or self.sigma > 0):
            raise InputError(f"The parameter {self.name} needs a name without a colon, and a positive sigma or none.")
        if self.scope not in ("arc", "solution"):
            raise InputError(f'The parameter {self.name} has the scope {self.scope!r}. Use "arc" or "solution".')


@dataclass(frozen=True)
class ForceParameter(ArcParametrization):
    """An arc parameter of a force. `acceleration` gives what one unit of it causes along a track, in GCRS and m/s²."""

    acceleration: Callable[[Track], Vectors]


@dataclass(frozen=True)
class ObservationParameter(ArcParametrization):
    """An arc parameter that adds to observations and does not move the orbits, such as a bias.

    `partials` is what one unit of it adds to each. A function that reaches under `fewest` of them gets no unknown.
    """

    partials: Array | float = 1.0
    _: KW_ONLY
    fewest: int = 1


@dataclass(frozen=True)
class Term:
    """A parametrization on one arc: its unknowns, and their `functions` as rows, at the epochs `time`."""

    parametrization: ArcParametrization
    names: list[Parameter]
    time: Array
    functions: Array

    @classmethod
    def of(cls, parametrization: ArcParametrization, owner: str, time: Array, functions: Functions) -> "Term":
        name, component = parametrization.name, parametrization.component
        if any(np.shape(values) != time.shape or not np.isfinite(values).all() for values in functions.values()):
            raise InputError(f"The basis of {name} must give each function as one finite number per epoch of the arc.")
        rows = np.array(list(functions.values()), float).reshape(len(functions), len(time))
        return cls(parametrization, [Parameter(owner, name, component, label) for label in functions], time, rows)

    def levels(self) -> Iterator[tuple[Parameter, float, float]]:
        """The unknowns that make up a constant, each with its a priori value and the epoch at which it counts most.

        They are the knots of a spline, or the constant terms of pieces, but no slope or periodic term.
        """
        shares = np.linalg.lstsq(self.functions @ self.functions.T, self.functions.sum(axis=1))[0].round(6)
        if np.allclose(shares @ self.functions, 1, atol=1e-4):
            for name, share, values in zip(self.names, shares, self.functions, strict=True):
                if share:
                    epoch = self.time[values >= values.max() - 1e-9].mean()
                    yield name, float(share * self.parametrization.a_priori), float(epoch)
