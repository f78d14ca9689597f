"""Air drag."""

from dataclasses import dataclass

from force_models.plates import PlateModel
from force_models.thermosphere import Thermosphere
from orbit.track import Track
from orbit.vectors import Vectors, norm, rotate_back, unit


@dataclass(frozen=True)
class Drag:
    """Drag without lift, in an atmosphere that turns with the Earth."""

    plates: PlateModel
    thermosphere: Thermosphere
    coefficient: float = 2.3

    def acceleration(self, track: Track) -> Vectors:
        velocity = track.ground_velocity_gcrs
        area = self.plates.cross_section(rotate_back(track.satellite_frame, unit(velocity)))
        density = self.thermosphere.density(track)[:, None]
        return -0.5 * self.coefficient * area / self.plates.mass * density * norm(velocity) * velocity
