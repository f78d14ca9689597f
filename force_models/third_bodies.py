"""The tidal pull of the Sun, the Moon and the planets."""

from dataclasses import dataclass

import numpy as np

from force_models.constants import EARTH_C20, EARTH_RADIUS, GM
from orbit.track import Track
from orbit.vectors import Vectors, dot, norm, unit


@dataclass(frozen=True)
class ThirdBodies:
    """Point masses, and the Moon's pull on the Earth's bulge (Flechtner 2007, III.2.6)."""

    bodies: tuple[str, ...] = tuple(GM)
    indirect_j2: bool = True

    def acceleration(self, track: Track) -> Vectors:
        total = np.zeros_like(track.position_gcrs)
        for body in self.bodies:
            position = track.environment.position_of(body)
            separation = position - track.position_gcrs
            total += GM[body] * (separation / norm(separation) ** 3 - position / norm(position) ** 3)
        if self.indirect_j2 and "moon" in self.bodies:
            moon, pole = track.environment.position_of("moon"), unit(track.environment.spin_gcrs)
            height = dot(unit(moon), pole)
            scale = 1.5 * np.sqrt(5) * EARTH_C20 * GM["moon"] * EARTH_RADIUS**2 / norm(moon) ** 4
            total += scale * ((1 - 5 * height**2) * unit(moon) + 2 * height * pole)
        return total
