"""From groups of normal equations to gravity fields and tide corrections."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from force_models.stokes import Stokes
from force_models.tides import Tides
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.parameters.tides import TideCorrections
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.pipeline.solved import Solved
from grace_l2.pipeline.weighting import Groups, Weighted, tide_constraints, weigh
from neq import NormalEquations, SingularSystemError, Solution, TiledMatrix, solve
from neq.solution import eliminate
from orbit.tidal_arguments import doodson_multipliers
from orbit.vectors import Array


class Adjustment:
    """`subject` names the data in an error."""

    def __init__(self, config: Config, unknowns: Unknowns, subject: str) -> None:
        self._config, self._unknowns, self._subject = config, unknowns, subject
        self._of_field = unknowns.gravity.constraints(config.constraints)
        self.constraints = [*self._of_field, *tide_constraints(config, unknowns.tides)]

    @contextmanager
    def _determined(self, max_degree: int) -> Iterator[None]:
        try:
            yield
        except (SingularSystemError, np.linalg.LinAlgError) as error:
            reason = error if isinstance(error, SingularSystemError) else "the normal equations are singular"
            raise InputError(
                f"{self._subject} do not determine a field to degree {max_degree}: {reason}. Lower "
                "solution.max_degree, add days, or add a constraint (constraints.NAME.sigma), and pass --overwrite."
            ) from None

    def weigh(self, groups: Groups, weights: Mapping[str, float]) -> Weighted:
        with self._determined(self._unknowns.gravity.max_degree):
            return weigh(groups, self.constraints, self._config, weights)

    def solve(self, weighted: Weighted, reference: Stokes) -> tuple[Solution, list[Solved]]:
        """The whole solution; and its field, followed by those of `solution.also_degrees`."""
        top = self._unknowns.gravity.max_degree
        lower = sorted({degree for degree in self._config.solution.also_degrees if degree < top})
        others = [self._solve_to(degree, weighted, reference)[1] for degree in lower]
        solution, solved = self._solve_to(top, weighted, reference)
        return solution, [solved, *others]

    def _solve_to(self, max_degree: int, weighted: Weighted, reference: Stokes) -> tuple[Solution, Solved]:
        unknowns = replace(self._unknowns, gravity=replace(self._unknowns.gravity, max_degree=max_degree))
        gravity, split = unknowns.gravity, len(self._of_field)
        pairs = zip(gravity.constraints(self._config.constraints), weighted.constraints, strict=False)
        of_field, of_tides = [replace(own, weight=other.weight) for own, other in pairs], weighted.constraints[split:]

        def normals() -> NormalEquations:
            whole = weighted.normals
            return whole if whole.parameters == unknowns.names else whole.selected(unknowns.names)

        def field_normals() -> NormalEquations:
            return eliminate(normals(), unknowns.tide_names, of_tides) if unknowns.tides else normals()

        def solution() -> Solution:
            with self._determined(max_degree):
                return solve(normals(), [*of_field, *of_tides])

        found, count = solution(), len(gravity.names)
        # The inverse of a lower degree is seldom wanted, and as large as the main one.
        kept = found if max_degree == self._unknowns.gravity.max_degree else None

        def covariance() -> TiledMatrix:
            own = kept or solution()
            matrix = own.inverse.covariance(count)
            for tile in matrix.tiles.values():
                tile *= own.sigma0**2
            return matrix

        reference = reference.band(0, max_degree)
        field = replace(reference, coefficients=reference.coefficients + gravity.as_set(found.values[:count]))
        return found, Solved(
            field, gravity.as_set(found.sigmas[:count]), reference, found.sigma0, field_normals, covariance
        )


def as_tides(corrections: TideCorrections, values: Array, reference: Stokes) -> Tides:
    """From the last of a solution's values."""
    sets = corrections.as_sets(values[-len(corrections.names) :])
    return Tides.of_waves(
        Stokes(sets, reference.gm, reference.radius), doodson_multipliers(corrections.doodson_numbers)
    )
