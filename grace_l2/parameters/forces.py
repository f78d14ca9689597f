"""The force parameters that a config names: accelerometer calibration, scales of forces, empirical accelerations."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from force_models.accelerometer import Accelerometer
from grace_l2.config.parameters import (
    ARTEFACT_QUANTITIES,
    COMPONENTS,
    RANGING_QUANTITIES,
    SHEARS_AND_ROTATIONS,
    ParameterBlock,
)
from grace_l2.parameters.arc import ForceParameter
from grace_l2.parameters.bases import time_basis
from orbit.track import Force, Track
from orbit.vectors import Array, Vectors

# The order in which time bases take the a priori value of their quantity. All others rank 1.
_PLAINNESS = {"constant": 0, "once_per_revolution": 2, "series": 2}


def force_parameters(
    blocks: Mapping[str, ParameterBlock], accelerometer: Accelerometer | None, forces: Mapping[str, Force]
) -> list[ForceParameter]:
    """One satellite's, block by block. Constrained piecewise empirical accelerations are the pseudo-stochastic ones."""
    elsewhere = (*RANGING_QUANTITIES, *ARTEFACT_QUANTITIES)
    blocks = {name: block for name, block in blocks.items() if block.quantity not in elsewhere}
    holder = holders_of_a_priori(blocks)
    parameters = []
    for name, block in blocks.items():
        basis, reported = time_basis(block), block.quantity != "empirical_acceleration"
        for component in block.used_components:
            acceleration, value = _quantity(block.quantity, component, accelerometer, forces)
            unit = ForceParameter(name, acceleration, basis=basis, sigma=block.sigma, component=component)
            a_priori = value if holder[block.quantity, component] == name else 0.0
            parameters.append(replace(unit, a_priori=a_priori, reported=reported, scope=block.scope))
    return parameters


def holders_of_a_priori(blocks: Mapping[str, ParameterBlock]) -> dict[tuple[str, str], str]:
    """For each quantity and component, the name of the block whose estimates include the a priori value.

    Of several blocks on one quantity, that is the one with the simplest basis. The others are departures from it.
    """
    ranked = sorted(blocks, key=lambda name: _PLAINNESS.get(blocks[name].basis, 1))
    return {(blocks[name].quantity, part): name for name in reversed(ranked) for part in blocks[name].used_components}


def _quantity(
    quantity: str, component: str, accelerometer: Accelerometer | None, forces: Mapping[str, Force]
) -> tuple[Callable[[Track], Vectors], float]:
    """The acceleration per unit of a quantity, and the value that the force model already has for it."""
    if quantity == "force_scale":
        return forces[component].acceleration, 1.0
    if quantity == "empirical_acceleration":
        return lambda track: track.orbit_frame[:, :, COMPONENTS[quantity].index(component)], 0.0
    if accelerometer and quantity == "transplant":
        return partial(accelerometer.transplant_partial, correction=component), 0.0
    if accelerometer and quantity == "accelerometer_bias":
        return partial(accelerometer.bias_partial, axis=COMPONENTS[quantity].index(component)), 0.0
    if accelerometer and quantity == "accelerometer_scale":
        pattern = scale_pattern(component)
        return partial(accelerometer.scale_partial, pattern=pattern), float(np.trace(pattern))
    satellite = "a satellite with an accelerometer" if accelerometer else "a satellite without an accelerometer"
    raise NotImplementedError(f"_quantity has no case for {quantity} on {satellite}")


def scale_pattern(component: str) -> Array:
    """What one unit of a component adds to the accelerometer's scale matrix."""
    added, taken = SHEARS_AND_ROTATIONS.get(component, ((component,), ()))
    return np.array([(e in added) - (e in taken) for e in COMPONENTS["accelerometer_scale"]], float).reshape(3, 3)
