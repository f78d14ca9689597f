"""What the unknowns of a solution say of themselves."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from force_models.stokes import Stokes
from grace_l2.parameters.partials import ForcePartials
from neq import Constraint, Parameter
from orbit.response import ForcePartialOperator
from orbit.track import Force, Track
from orbit.vectors import Array


class SolutionParameters(ABC):
    """Some of the unknowns that all arcs of a solution share."""

    @property
    @abstractmethod
    def names(self) -> tuple[Parameter, ...]:
        """The names of the unknowns."""

    def constraints(self) -> list[Constraint]:
        """What is known of them a priori. Raises `InputError` for settings or files that cannot be used."""
        return []

    def product(self, corrections: Array, reference: Stokes) -> Any:
        """What users take of the estimates. `reference` is the a priori field.

        Unknowns without a product are listed with their values and formal errors, in parameters.csv.
        """
        return None

    def a_priori_values(self) -> Array | float:
        """What is added to the corrections in that list."""
        return 0.0

    @property
    def files(self) -> list[Path]:
        """The files that the constraints come from."""
        return []

    def warnings(self, weights: Mapping[str, float]) -> Iterable[str]:
        """Warnings about the estimated weights of the constraints, which are among these `weights`."""
        return ()


class Parametrization(SolutionParameters):
    """The many unknowns of a smooth force, such as Stokes coefficients times a time basis.

    The force holds no more than `max_degree` cycles per revolution. Its partials are formed block by block, on coarse
    nodes (see `orbit.response`). A force with few unknowns is simpler as a `ForceParameter` with the scope "solution".
    """

    max_degree: int

    @abstractmethod
    def partials(self, orbit: Track, nodes: ForcePartialOperator, exact: bool) -> ForcePartials:
        """Its columns in the design matrix of an arc. Unless `exact`, they may omit what the arc cannot determine."""

    @abstractmethod
    def force(self, corrections: Array, constants: Stokes) -> Force:
        """The force that these corrections add to the background. `constants` has the GM and radius of the field."""
