"""The partials of compressed rows by the parameters of smooth forces, block by block (see `orbit.response`)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from force_models.harmonic_partials import harmonic_partials
from force_models.stokes import Stokes, size
from grace_l2.pipeline.design import BLOCK_NODES, CompressedArc
from grace_l2.pipeline.stopwatch import Stopwatch
from neq.blas import add_product
from orbit.response import TAPS, Response
from orbit.vectors import Array


@dataclass(frozen=True)
class Block:
    """How some rows respond to a force on one satellite at some of its nodes.

    `by_force` has the partials by the force in GCRS, as (row, node, axis). `by_gradient` has those by the
    Earth-fixed gradient of a potential, which `harmonics` holds for each Stokes coefficient, as (node and axis, set).
    """

    satellite: int
    nodes: slice
    by_force: Array
    by_gradient: Array
    harmonics: Array

    def modulated(self, functions: Array, max_degree: int) -> Array:
        """The partials by each coefficient from degree 2 times each function, as (function, row, coefficient).

        `functions` has a row for each node of the arc.
        """
        operator = functions[self.nodes].T[:, None, :, None] * self.by_gradient
        product = operator.reshape(-1, len(self.harmonics)) @ self.harmonics[:, 4 : size(max_degree)]
        return product.reshape(*operator.shape[:2], -1)


class Columns(Protocol):
    """Forces that are linear in `count` parameters, and need the harmonics to `max_degree`."""

    @property
    def count(self) -> int: ...

    @property
    def max_degree(self) -> int: ...

    def fill(self, block: Block, out: Array) -> None:
        """Write the partials of the block's rows."""
        ...


def responses(arc: CompressedArc) -> list[Response]:
    return [Response(variations, arc.stride) for variations in arc.fit.linearisation.variations]


def force_partials(arc: CompressedArc, forces: Sequence[Columns], field: Stokes, clock: Stopwatch) -> Array:
    """The columns of all `forces` side by side. Stokes coefficients refer to the constants of `field`."""
    design = np.zeros((len(arc.residual), sum(force.count for force in forces)))
    for satellite, response in enumerate(responses(arc)):
        targets = {
            i: np.zeros((p.block_rows[-1].stop, design.shape[1])) if p.is_merged else design[rows]
            for i, (p, rows) in enumerate(zip(arc.projections, arc.rows, strict=True))
            if satellite in arc.fit.series[i].sensitivities
        }
        _add_satellite(targets, arc, satellite, response, forces, field, clock)
        with clock("partials"):
            for i, target in targets.items():
                arc.projections[i].add_merged(design[arc.rows[i]], target)
    return design


def _add_satellite(
    targets: dict[int, Array],
    arc: CompressedArc,
    satellite: int,
    response: Response,
    forces: Sequence[Columns],
    field: Stokes,
    clock: Stopwatch,
) -> None:
    """Add what the forces do to each series through one satellite."""
    orbit, edges = arc.fit.orbits[satellite], np.cumsum([0, *(force.count for force in forces)])
    with clock("partials"):
        position = response.at_nodes(orbit.position_itrs) / field.radius
        to_itrs = field.gm / field.radius**2 * response.at_nodes(orbit.environment.orientation.gcrs_to_itrs)
        block_rows = {i: arc.projections[i].block_rows for i in targets}
        harmonics = np.empty((BLOCK_NODES + TAPS, 3, size(max(force.max_degree for force in forces))))
        scratch = np.empty((6 + sum(max(map(len, arc.projections[i].bases)) for i in targets), edges[-1]))
        sum_over_past = np.zeros((6, edges[-1]))

    for index in range(len(arc.edges) - 1):
        nodes = response.nodes_for(arc.edges[index : index + 2])
        span = slice(nodes.start, nodes.stop)
        with clock("harmonics"):
            harmonic_partials(position[span], harmonics[: len(nodes)])
        with clock("partials"):
            far, near = _operators(arc, list(targets), satellite, response, index, nodes)
            by_gradient = np.einsum("rna,nba->rnb", near, to_itrs[span], optimize=True)
            block = Block(satellite, span, near, by_gradient, harmonics[: len(nodes)].reshape(3 * len(nodes), -1))
            product = scratch[: len(near)]
            for force, start, stop in zip(forces, edges, edges[1:], strict=False):
                force.fill(block, product[:, start:stop])
            add_product(product, np.vstack(far), sum_over_past)
            sum_over_past[:], *parts = np.split(product, np.cumsum([len(part) for part in far[:-1]]))
            for (i, target), part in zip(targets.items(), parts, strict=True):
                target[block_rows[i][index]] += part


def _operators(
    arc: CompressedArc, series: Sequence[int], satellite: int, response: Response, index: int, nodes: range
) -> tuple[list[Array], Array]:
    """`far` and `near` of one block: six rows that carry the sum over the past on, then those of each series."""
    passed = response.carry(nodes).copy()
    passed[:, BLOCK_NODES:] = 0.0
    near, far = [passed], [np.eye(6)]
    for i in series:
        span, basis = arc.projections[i].observations[index], arc.projections[i].bases[index]
        state_partials = arc.fit.linearisation.state_partials[i][satellite][span]
        near.append(response.near(basis, arc.fit.series[i].time[span], state_partials, nodes))
        far.append(basis @ state_partials)
    present = np.concatenate(near)
    if index == 0:  # the first state is a parameter of its own, so the integral starts at the first epoch
        present -= np.tensordot(np.vstack(far), response.near(np.eye(6), np.full(6, arc.edges[0]), np.eye(6), nodes), 1)
    return far, present
