"""From a fitted arc to rows that hold only the gravity field."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from force_models.harmonic_partials import harmonic_partials
from force_models.stokes import size
from grace_l2.observations.compression import Band, Projection, project
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.pipeline.orbit_fit import FittedArc
from grace_l2.pipeline.stopwatch import Stopwatch
from neq.blas import add_product
from neq.elimination import LocalSystem, Recovery
from neq.normals import Rows
from orbit.response import TAPS, Response, node_stride
from orbit.vectors import Array

# Nodes per block of time. Longer blocks waste fewer rows at their ends, but each row costs more.
_BLOCK_NODES = 80


def arc_rows(fit: FittedArc, gravity: GravityParameters, compress: bool, clock: Stopwatch) -> tuple[Rows, Recovery]:
    """Whitened rows with the arc parameters eliminated, and the way back to its calibration parameters."""
    linear, time = fit.linearisation, fit.arc.time
    band = Band(gravity.max_degree, fit.orbits[0].period) if compress else None
    stride = node_stride(time[1] - time[0], band.top) if band else 1
    design, projections = gravity_partials(fit, gravity, stride, band, clock)
    with clock("elimination"):
        full_residual = linear.residual(fit.series, fit.values)
        residual, local = (_projected(projections, values) for values in (full_residual, linear.design))
        dropped = max(float(full_residual @ full_residual - residual @ residual), 0.0)
        rows = Rows(design, residual, len(full_residual), dropped_square_sum=dropped)
        rows, recovery = LocalSystem(linear.names, local).eliminate(rows)
        return rows, replace(recovery, values=linear.nominal + fit.values + recovery.values).select(linear.calibration)


def _projected(projections: Sequence[Projection], values: Array) -> Array:
    """Each series' rows projected. The constraint rows after them stay as they are."""
    *parts, constraints = np.split(values, np.cumsum([p.observations[-1].stop for p in projections]))
    return np.concatenate([*(p @ part for p, part in zip(projections, parts, strict=True)), constraints])


def gravity_partials(
    fit: FittedArc, gravity: GravityParameters, stride: int, band: Band | None, clock: Stopwatch
) -> tuple[Array, list[Projection]]:
    """The projected rows of each series, then a row of zeros for each constraint; and the projections."""
    time, columns = fit.arc.time, len(gravity.names)
    edges = np.append(time[: -1 : stride * _BLOCK_NODES], time[-1])
    with clock("partials"):
        *local, constraints = np.split(fit.linearisation.design, np.cumsum([len(one.time) for one in fit.series]))
        projections = [
            p.widened(fit.linearisation.system.normalise(rows)) if band and p.merge is None else p
            for p, rows in zip(project(fit.series, edges, band), local, strict=True)
        ]
    design = np.zeros((sum(p.rows for p in projections) + len(constraints), columns))
    final = np.split(design, np.cumsum([p.rows for p in projections]))
    for satellite in range(len(fit.orbits)):
        targets = {
            i: final[i] if p.merge is None else np.zeros((p.block_rows[-1].stop, columns))
            for i, p in enumerate(projections)
            if satellite in fit.series[i].sensitivities
        }
        _add_satellite(targets, fit, satellite, gravity, projections, edges, stride, clock)
        with clock("partials"):
            for i, target in targets.items():
                if (merge := projections[i].merge) is not None:
                    add_product(final[i], merge, target)
    return design, projections


def _add_satellite(
    targets: dict[int, Array],
    fit: FittedArc,
    satellite: int,
    gravity: GravityParameters,
    projections: Sequence[Projection],
    edges: Array,
    stride: int,
    clock: Stopwatch,
) -> None:
    """Add what the field does to each series through one satellite, block by block (see `orbit.response`)."""
    orbit, state_partials = fit.orbits[satellite], fit.linearisation.state_partials
    with clock("partials"):
        response = Response(fit.linearisation.variations[satellite], stride)
        position = response.at_nodes(orbit.position_itrs) / gravity.radius
        to_gcrs = gravity.gm / gravity.radius**2 * response.at_nodes(orbit.environment.orientation.gcrs_to_itrs)
        block_rows = {i: projections[i].block_rows for i in targets}
        # The sum over the past in six rows, then the Earth-fixed force of each coefficient at each node.
        stack = np.zeros((6 + 3 * (_BLOCK_NODES + TAPS), size(gravity.max_degree)))
        most_rows = 6 + sum(max(map(len, projections[i].bases)) for i in targets)
        scratch = np.empty((most_rows, len(gravity.names)))

    for block in range(len(edges) - 1):
        nodes = response.nodes_for(edges[block : block + 2])
        forces = stack[6 : 6 + 3 * len(nodes)]
        with clock("harmonics"):
            harmonic_partials(position[nodes.start : nodes.stop], forces.reshape(len(nodes), 3, -1))
        with clock("partials"):
            passed = response.carry(nodes).copy()
            passed[:, _BLOCK_NODES:] = 0.0
            near, far = [passed], [np.eye(6)]
            for i in targets:
                span, basis = projections[i].observations[block], projections[i].bases[block]
                near.append(response.near(basis, fit.series[i].time[span], state_partials[i][satellite][span], nodes))
                far.append(basis @ state_partials[i][satellite][span])
            past, present = np.vstack(far), np.concatenate(near)
            if block == 0:  # the first state is a parameter of its own, so the integral starts at the first epoch
                at_start = response.near(np.eye(6), np.full(6, edges[0]), np.eye(6), nodes)
                present -= np.tensordot(past, at_start, 1)
            earth_fixed = np.einsum("rna,nba->rnb", present, to_gcrs[nodes.start : nodes.stop], optimize=True)
            operator = np.hstack([past, earth_fixed.reshape(len(past), -1)])
            product = np.matmul(operator, stack[: operator.shape[1], gravity.columns], out=scratch[: len(operator)])
            stack[:6, gravity.columns], *parts = np.split(product, np.cumsum([len(part) for part in far[:-1]]))
            for (i, target), part in zip(targets.items(), parts, strict=True):
                target[block_rows[i][block]] += part
