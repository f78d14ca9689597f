"""`make real-tides`: how much aliasing a tide covariance removes, with each complete real model as the ocean in turn.

Without noise the problem is linear. So each difference of two models is one more column of the design matrix, its
column of the normal matrix is the right-hand side that it causes, and one pass over the arcs serves every case.
"""

import argparse
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.setup import SHARED, simulated
from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.geopotential import Potential
from force_models.stokes import resize, size
from force_models.tides import Tides
from grace_l2 import fit_orbit, load_config, read_arcs
from grace_l2.background.error_models import tide_error_blocks
from grace_l2.config.schema import Config
from grace_l2.estimation.from_config import setup_of
from grace_l2.evaluation.ocean import ocean_wrms
from grace_l2.formats.covariance import Block
from grace_l2.formats.tides.models import read_tides
from grace_l2.formats.tides.waves import DARWIN_NAMES
from grace_l2.normals.arc_normals import arc_rows
from grace_l2.parameters.partials import TimeBlock
from grace_l2.parameters.tides import TideCorrections
from grace_l2.stochastic.estimates import NoiseEstimates
from grace_l2.stochastic.model_covariance import has_wave, pooled_tide_covariance, require_waves
from neq import Constraint, NormalEquations, Parameter
from neq.cholesky import Cholesky
from neq.solution import constrained_matrix, eliminate
from orbit.response import ForcePartialOperator
from orbit.track import Track
from orbit.vectors import Array

WAVES, WEIGHT, ERROR_DEGREE = tuple(DARWIN_NAMES), 0.1, 60
# The generated world only gives the orbits, so it is as small as can be.
SETTINGS = (
    *("orbit.step_s=10", "simulation.errors.tides=0", "simulation.world.model_degree=4"),
    *("simulation.world.static_degree=10", "simulation.world.signal_degree=4"),
)


@dataclass(frozen=True)
class _ErrorPartials:
    """The `ForcePartials` of potentials, each given by its functions of time at the nodes and its vectors."""

    max_degree: int
    potentials: list[tuple[Array, Array]]
    expansion: None = None

    @property
    def count(self) -> int:
        return len(self.potentials)

    @property
    def degrees(self) -> Array:
        """For each column, the lowest degree that it holds."""
        return np.full(self.count, 2)

    def fill(self, block: TimeBlock, out: Array) -> None:
        harmonics = block.harmonics[:, : size(self.max_degree)].reshape(-1, 3, size(self.max_degree))
        for column, (functions, vectors) in enumerate(self.potentials):
            gradient = np.einsum("nac,nc->na", harmonics, functions[block.nodes] @ vectors)
            out[:, column] = np.tensordot(block.by_gradient, gradient, 2)


@dataclass(frozen=True)
class KnownErrors:
    """A parametrization with a factor for each of some `labels`. `of_day(start)` gives their potentials."""

    labels: Sequence[str]
    of_day: Callable[[float], Sequence[Potential]]
    max_degree: int

    @property
    def names(self) -> tuple[Parameter, ...]:
        return tuple(Parameter("earth", "known_error", label) for label in self.labels)

    def partials(self, orbit: Track, nodes: ForcePartialOperator, exact: bool) -> _ErrorPartials:
        potentials = self.of_day(orbit.time[0])
        functions = (nodes.at_nodes(one.time_functions(orbit.environment)) for one in potentials)
        sets = (one.sets.rescaled(EARTH_GM, EARTH_RADIUS).truncated(2, None) for one in potentials)
        vectors = (resize(one.coefficients, self.max_degree) for one in sets)
        return _ErrorPartials(self.max_degree, list(zip(functions, vectors, strict=True)))


def normals_with(config: Config, tides: TideCorrections, errors: KnownErrors) -> NormalEquations:
    """The normal equations of the config's field, of the tides, and of the errors, in this order."""
    arcs = read_arcs(config)
    setup = setup_of(config, arcs[0].background).in_double_precision()
    setup = replace(setup, unknowns=replace(setup.unknowns, others={"tides": tides, "errors": errors}))
    normals = NormalEquations.zeros(setup.unknowns.names)
    while arcs:
        for rows in arc_rows(fit_orbit(arcs.pop(0)), setup, NoiseEstimates()).groups.values():
            normals.add_rows(rows)
        print(".", end="" if arcs else "\n", file=sys.stderr, flush=True)
    return normals


def between(normals: NormalEquations, rows: Sequence[Parameter], columns: Sequence[Parameter]) -> Array:
    return normals.matrix.take(normals.indices(rows), normals.indices(columns))


def main_waves(model: Tides) -> Tides:
    """The eight main waves, with the minor ones that they drive."""
    own = model.only(list(DARWIN_NAMES.values())).without_minor_waves()
    sets = own.sets.rescaled(EARTH_GM, EARTH_RADIUS)
    return replace(own, sets=sets).with_minor_waves()


def difference(one: Tides, other: Tides) -> Tides:
    return replace(one, sets=replace(one.sets, coefficients=one.sets.coefficients - other.sets.coefficients))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path, help="to degree 60; by default those of the shared folder")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--degree", type=int, default=50, help="of the field")
    parser.add_argument("--tide-degree", type=int, default=30, help="of the tide parameters")
    arguments = parser.parse_args()
    paths = arguments.models
    paths = paths or [SHARED / "data/ocean_tides/fes2004_Cnm-Snm.dat", *sorted(SHARED.glob("extra/tide_ensemble/*"))]
    models = {path.name.split(".dat")[0]: read_tides(path, ERROR_DEGREE) for path in paths}
    for name, model in models.items():
        require_waves(name, model, [wave for wave in WAVES if has_wave(model, wave)], ERROR_DEGREE)
    complete = {name: main_waves(one) for name, one in models.items() if all(has_wave(one, wave) for wave in WAVES)}
    if len(models) < len(paths) or len(complete) < 3:
        raise SystemExit("Give three tide models or more that have all eight main waves, in files of different names.")

    settings = f"period.days={arguments.days}", f"solution.max_degree={arguments.degree}"
    config = load_config(simulated("experiments/tide_aliasing", *SETTINGS, *settings))
    pairs = list(combinations(complete, 2))
    differences = [difference(complete[one], complete[other]) for one, other in pairs]
    errors = KnownErrors([f"pair_{i}" for i in range(len(pairs))], lambda _: differences, ERROR_DEGREE)
    tides = TideCorrections(WAVES, arguments.tide_degree, model=differences[0])
    normals = normals_with(config, tides, errors)

    field = normals.parameters[: -len(tides.names) - len(pairs)]
    by_errors, by_tides = between(normals, field, errors.names), between(normals, field, tides.names)
    field_factor = Cholesky(normals.selected(field).matrix)
    normals = eliminate(normals, field)
    right_hand_sides, normals = between(normals, tides.names, errors.names), normals.selected(tides.names)

    def ocean_rms(right_hand_sides: Array) -> list[float]:
        fields = (np.append(np.zeros(4), field_factor.solve(column)) for column in right_hand_sides.T)
        return [100 * ocean_wrms(one, config.evaluation) for one in fields]

    def ocean_rms_under(blocks: Mapping[str, Block]) -> list[float]:
        constraints = [Constraint.from_covariance(wave, *block, WEIGHT) for wave, block in blocks.items()]
        factor = Cholesky(constrained_matrix(normals, constraints))
        return ocean_rms(by_errors - by_tides @ np.column_stack([factor.solve(one) for one in right_hand_sides.T]))

    print(f"Ocean RMS in cm, and the share removed. {config.period.days} days, weight {WEIGHT},", end=" ")
    print(f"field to degree {config.solution.max_degree}, tide parameters to {tides.max_degree}.")
    print(f"{'Truth':<18}{'Background':<18}{'Without':>8}{'Pooled':>15}{'Built-in':>15}")
    without, built_in = ocean_rms(by_errors), ocean_rms_under(tide_error_blocks(WAVES, tides.max_degree))
    for truth in complete:
        others = {name: model for name, model in models.items() if name != truth}
        pooled = ocean_rms_under(pooled_tide_covariance(others, WAVES, tides.max_degree))
        for i, pair in enumerate(pairs):
            if truth in pair:  # the sign of a difference does not change an RMS
                left = "".join(f"{rms[i]:8.2f}{1 - rms[i] / without[i]:7.1%}" for rms in (pooled, built_in))
                print(f"{truth:<18}{pair[pair[0] == truth]:<18}{without[i]:8.2f}{left}", flush=True)


if __name__ == "__main__":
    main()
