"""The parameters for an accelerometer's artefacts. Their functions of time come from the satellite's own data.

An arc gets no parameters for an artefact that its data do not show. Free parameters would only weaken the field.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from force_models.accelerometer import Accelerometer
from grace_l2.config.parameters import ARTEFACT_QUANTITIES, COMPONENTS, ParameterBlock
from grace_l2.parameters.arc import ForceParameter
from grace_l2.parameters.bases import Functions, clock_time
from grace_l2.preprocessing.bias_jumps import Jump, find_jumps
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.thermometers import is_thermal, wander
from grace_l2.preprocessing.thrusters import on_times, shows_firings, spike_series, without_firings
from orbit.track import Track
from orbit.vectors import Vectors

_AXES = COMPONENTS["accelerometer_bias"]
# A spike counts as a firing of thrusters that push with this acceleration, m/s², so that one sigma suits both.
_NOMINAL_PUSH = 1e-6


@dataclass(frozen=True)
class Artefacts:
    """What a satellite's accelerations in an arc show of the artefacts that its parameter `blocks` ask for."""

    day: Day
    letter: str
    track: Track
    measured: Vectors
    blocks: Mapping[str, ParameterBlock]

    def accelerometer(self) -> Accelerometer:
        """The instrument, whose scales do not multiply the jumps and the wander that have parameters."""
        if not (self._asks_for("bias_jump") or self._asks_for("thermal_bias")):
            return Accelerometer(self.measured)
        biases = self._steps.copy()
        if self._follows_temperature:
            slow, _ = self._wander
            biases[:, 1:] += slow[:, 1:]  # along x, the slow part is also drag
        return Accelerometer(self.measured, biases)

    def parameters(self) -> list[ForceParameter]:
        """For each block and axis, an acceleration along that axis times the functions of the block's quantity."""
        instrument = Accelerometer(self.measured)
        parameters = []
        for name, block in self.blocks.items():
            if block.quantity not in ARTEFACT_QUANTITIES:
                continue
            functions = self._functions(block.quantity)
            if not functions:
                continue
            basis = partial(_given, functions)
            for axis in block.used_components:
                direction = partial(instrument.bias_partial, axis=_AXES.index(axis))
                parameters.append(
                    ForceParameter(name, direction, basis=basis, sigma=block.sigma, component=axis, scope=block.scope)
                )
        return parameters

    def _asks_for(self, quantity: str) -> bool:
        return any(block.quantity == quantity for block in self.blocks.values())

    def _functions(self, quantity: str) -> Functions:
        if quantity == "bias_jump":
            return self._jump_functions()
        if quantity == "thruster_response":
            return self._thruster_functions()
        if quantity == "thermal_bias":
            return self._thermal_functions()
        raise NotImplementedError(f"_functions has no case for {quantity}")

    def _thermal_functions(self) -> Functions:
        if not self._follows_temperature:
            return {}
        slow, fast = self._wander
        thermometers = {"slow_y": slow[:, 1], "slow_z": slow[:, 2], "fast_y": fast[:, 1]}
        return {self._source + name: values for name, values in thermometers.items()}

    @property
    def _source(self) -> str:
        """The start of the functions' names. A transplant does not share unknowns with the days that were measured."""
        return "" if ("accelerometer", self.letter) in self.day.series else "transplant_"

    def _jump_functions(self) -> Functions:
        """A step for each jump, and a pulse that takes up the error of its epoch."""
        indices = np.arange(len(self.track.time))
        functions = {}
        for jump in self._jumps:
            label = clock_time(self.track.time[jump.index], self.track)
            functions[f"step_{label}"] = (indices >= jump.index).astype(float)
            functions[f"pulse_{label}"] = np.isin(indices, (jump.index - 1, jump.index)).astype(float)
        return functions

    def _thruster_functions(self) -> Functions:
        firing = on_times(self.day, self.letter, self.track.time)
        if firing is not None:
            return {f"{self._source}pair_{number}": column for number, column in enumerate(firing.T, start=1)}
        if self._source:
            return {}  # a transplant shows nothing of this satellite's thrusters
        if not shows_firings(self.measured, self._step_s):
            return {}
        series = spike_series(self.measured - self._steps - self._calm, self._step_s)
        return {f"spikes_{name}": values / _NOMINAL_PUSH for name, values in series.items()}

    @property
    def _step_s(self) -> float:
        return float(self.track.time[1] - self.track.time[0])

    @cached_property
    def _follows_temperature(self) -> bool:
        return self._asks_for("thermal_bias") and is_thermal(self._wander[0])

    @cached_property
    def _jumps(self) -> list[Jump]:
        return find_jumps(self.track.time, self.measured, self.track.period) if self._asks_for("bias_jump") else []

    @cached_property
    def _steps(self) -> Vectors:
        """The sum of the jumps so far, at each epoch."""
        changes = np.zeros_like(self.measured)
        for jump in self._jumps:
            changes[jump.index] = jump.size
        return np.cumsum(changes, axis=0)

    @cached_property
    def _calm(self) -> Vectors:
        """The accelerations without jumps and firings."""
        return without_firings(self.measured - self._steps, self._step_s)

    @cached_property
    def _wander(self) -> tuple[Vectors, Vectors]:
        return wander(self.track.time, self._calm, self.track.period)


def _given(functions: Functions, track: Track) -> Functions:
    return functions
