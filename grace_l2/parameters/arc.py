"""One satellite's parameters over an arc: its first state, and forces that are linear in their parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from force_models.accelerometer import Accelerometer
from grace_l2.config.parameters import COMPONENTS, RANGING_QUANTITIES, SHEARS_AND_ROTATIONS, ParameterBlock
from grace_l2.parameters.bases import time_basis
from neq import Parameter
from orbit.track import Force, Track
from orbit.variational import Variations
from orbit.vectors import Array, Vectors

STATE = ("x", "y", "z", "vx", "vy", "vz")


@dataclass(frozen=True)
class _Term:
    """One component of a block: a force direction, and the functions of time that multiply it."""

    direction: Vectors
    functions: Array


class ArcParameters:
    """The vector is the first state, then each force parameter less its `nominal` value.

    `sigmas` is infinite for a free parameter. `calibration` marks those that describe an instrument or model.
    """

    def __init__(
        self,
        satellite: str,
        blocks: Mapping[str, ParameterBlock],
        track: Track,
        accelerometer: Accelerometer | None,
        forces: Mapping[str, Force],
    ) -> None:
        self.names = [Parameter(satellite, "state", component, "initial") for component in STATE]
        self._terms = []
        sigmas, nominal, calibration = [np.inf] * 6, [0.0] * 6, [False] * 6
        for name, block in blocks.items():
            if block.quantity in RANGING_QUANTITIES:
                continue
            basis = time_basis(block, track)
            functions = np.array(list(basis.values()))
            for component in block.used_components:
                direction, value = _quantity(block.quantity, component, track, accelerometer, forces)
                self._terms.append(_Term(direction, functions))
                self.names += [Parameter(satellite, name, component, label) for label in basis]
                sigmas += [block.sigma or np.inf] * len(basis)
                nominal += [value * (label.startswith(("constant", "legendre_0", "knot"))) for label in basis]
                calibration += [block.quantity != "empirical_acceleration"] * len(basis)
        self.sigmas, self.nominal, self.calibration = np.array(sigmas), np.array(nominal), np.array(calibration)

    def acceleration(self, values: Array) -> Vectors | float:
        """What the force parameters add, in GCRS."""
        total: Vectors | float = 0.0
        start = len(STATE)
        for term in self._terms:
            stop = start + len(term.functions)
            total, start = total + term.direction * (values[start:stop] @ term.functions)[:, None], stop
        return total

    def partials(self, variations: Variations, time: Array, state_partials: Array) -> Array:
        """The derivatives of observations by these parameters, one row per parameter."""
        forces = (variations.force_partials(t.direction, t.functions, time, state_partials) for t in self._terms)
        return np.vstack([state_partials.T, *forces])


def _quantity(
    quantity: str, component: str, track: Track, accelerometer: Accelerometer | None, forces: Mapping[str, Force]
) -> tuple[Vectors, float]:
    """The acceleration per unit of a quantity, and the value that the force model already has for it."""
    if quantity == "force_scale":
        return forces[component].acceleration(track), 1.0
    if quantity == "empirical_acceleration":
        return track.orbit_frame[:, :, COMPONENTS[quantity].index(component)], 0.0
    if accelerometer is None:
        raise ValueError(f"{quantity} needs an accelerometer")
    if quantity == "accelerometer_bias":
        axis = COMPONENTS[quantity].index(component)
        return accelerometer.bias_partial(track, axis), float(accelerometer.bias[axis])
    pattern = scale_pattern(component)
    return accelerometer.scale_partial(track, pattern), float(
        np.sum(pattern * accelerometer.scale) / np.sum(pattern**2)
    )


def scale_pattern(component: str) -> Array:
    """What one unit of a component adds to the scale matrix."""
    added, taken = SHEARS_AND_ROTATIONS.get(component, ((component,), ()))
    return np.array([(e in added) - (e in taken) for e in COMPONENTS["accelerometer_scale"]], float).reshape(3, 3)
