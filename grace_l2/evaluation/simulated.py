"""What the simulator has recorded of the data that a config names."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grace_l2.config.schema import Config
from grace_l2.config.simulation import SimulatedLaserSettings
from grace_l2.config.simulation_record import SIMULATION_RECORD, SimulationRecord
from neq import Parameter
from orbit.time import DAY, gps_seconds

_AXES = {"x": 0, "y": 1, "z": 2}


def simulation_record(config: Config) -> Path | None:
    """The simulation.json beside the folder `level1b` that holds the observations, if there is one."""
    data: Path | None = getattr(config.inputs, config.primary_input)
    folders = (folder for folder in ((data, *data.parents) if data else ()) if folder.name == "level1b")
    return next((path for folder in folders if (path := folder.parent / SIMULATION_RECORD).exists()), None)


@dataclass(frozen=True)
class TrueCalibration:
    """The simulated biases and scales. `origin` is the epoch from which the biases drift."""

    config: Config
    satellites: dict[str, Any]
    laser: SimulatedLaserSettings
    origin: float
    has_linear_biases: bool

    @classmethod
    def read(cls, config: Config) -> "TrueCalibration | None":
        if (path := simulation_record(config)) is None:
            return None
        record = SimulationRecord.read(path)
        origin = gps_seconds(record.config.period.all_days[0])
        artefacts = record.config.simulation.artefacts
        has_linear_biases = not (artefacts.temperature_bias_m_s2 or artefacts.bias_jump_m_s2)
        return cls(config, record.calibration, record.config.simulation.laser, origin, has_linear_biases)

    def at(self, name: Parameter, time: float) -> float | None:
        """The true level of a parameter, or None if it stands for something else than what was simulated."""
        config, part = self.config, name.component
        if (block := config.blocks.get(name.quantity)) is None:
            return None
        if sum(one.quantity == block.quantity and part in one.used_components for one in config.blocks.values()) > 1:
            return None
        if key := {"range_scale": "scale_error", "time_bias": "time_bias_s"}.get(block.quantity):
            return float(getattr(self.laser, key)) if part == "laser" else 0.0
        if (own := self.satellites.get(name.owner)) is None or config.accelerations.transplant_from:
            return None
        is_bias_known = self.has_linear_biases and not config.forces.accelerometer.remove_mean
        if block.quantity == "accelerometer_bias" and is_bias_known:
            days = (time - self.origin) / DAY
            return float(own["bias_m_s2"][_AXES[part]] + days * own["drift_m_s2_per_day"][_AXES[part]])
        if block.quantity == "accelerometer_scale" and set(part) <= set(_AXES):
            return float(own["scale"][_AXES[part[0]]][_AXES[part[1]]])
        return None
