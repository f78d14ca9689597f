"""The artefacts of a mission, drawn from `simulation.artefacts` and the seed. One whose size is zero is None."""

from typing import Any

import numpy as np

from grace_l2.config.simulation import SimulationSettings
from grace_l2.missions.mission import Mission
from grace_l2.simulation.artefacts.accelerometer import BiasJumps, FalseAcceleration, TemperatureBias, Twangs
from grace_l2.simulation.artefacts.attitude import PointingJitter, StarCamera
from grace_l2.simulation.artefacts.draws import Streams, about_one
from grace_l2.simulation.artefacts.surface_forces import DensityWaves, SurfaceForceErrors
from grace_l2.simulation.artefacts.thrusters import Thrusters
from grace_l2.simulation.artefacts.tracking import SmoothOrbitError, Tones
from orbit.track import Track
from orbit.vectors import Array


class SatelliteArtefacts:
    """The artefacts of one satellite, on the days that begin at `midnights`.

    `phase_centre_error` is the true K-band phase centre less the one that KBR1B's correction assumes, in metres in
    the satellite frame.
    """

    def __init__(self, settings: SimulationSettings, index: int, midnights: Array) -> None:
        sizes = settings.artefacts
        streams = Streams(settings.seed, index, settings.draw)
        self.pointing = PointingJitter(streams, sizes.pointing_rad) if sizes.pointing_rad else None
        self.star_camera = StarCamera(streams, sizes.star_camera_rad) if sizes.star_camera_rad else None
        self.orbit_error = SmoothOrbitError(streams, sizes.orbit_error_m) if sizes.orbit_error_m else None
        self.phase_centre_error = sizes.phase_centre_m * about_one(streams.of("phase centre"), 3)
        has_thrusters = sizes.thruster_m_s2 or settings.replay
        self.thrusters = Thrusters(streams, sizes.thruster_m_s2, sizes.thruster_error) if has_thrusters else None
        self._density = DensityWaves(streams, sizes.density_variation) if sizes.density_variation else None
        self._forces = SurfaceForceErrors(streams, sizes.surface_force_error) if sizes.surface_force_error else None
        self.accelerometer: dict[str, FalseAcceleration] = {}
        if sizes.temperature_bias_m_s2:
            self.accelerometer["temperature"] = TemperatureBias(streams, sizes.temperature_bias_m_s2, midnights[0])
        if sizes.bias_jump_m_s2:
            self.accelerometer["bias_jumps"] = BiasJumps(streams, sizes.bias_jump_m_s2, midnights)
        if sizes.twang_m_s2:
            self.accelerometer["twangs"] = Twangs(streams, sizes.twang_m_s2)

    def surface_factor(self, force: str, track: Track) -> Array:
        """A true surface force over the modelled one, as a column."""
        factor = np.full(len(track.time), self._forces.factors[force] if self._forces else 1.0)
        if force == "drag" and self._density:
            factor *= self._density.factor(track)
        return factor[:, None]

    def as_dict(self) -> dict[str, Any]:
        parts = {
            "pointing": self.pointing,
            "star_camera": self.star_camera,
            "orbit_error": self.orbit_error,
            "thrusters": self.thrusters,
            "density": self._density,
            "surface_forces": self._forces,
            **self.accelerometer,
        }
        values: dict[str, Any] = {name: part.as_dict() for name, part in parts.items() if part}
        if self.phase_centre_error.any():
            values["phase_centre_error_m"] = self.phase_centre_error.tolist()
        return values


class Artefacts:
    """The artefacts of each satellite, and the tones of each link, by their names."""

    def __init__(self, settings: SimulationSettings, mission: Mission, midnights: Array) -> None:
        self.satellites = {
            satellite.name: SatelliteArtefacts(settings, index, midnights)
            for index, satellite in enumerate(mission.satellites)
        }
        self.tones: dict[str, Tones] = {}
        if settings.artefacts.tone_m:
            for index, link in enumerate(mission.links):
                self.tones[link.name] = Tones(Streams(settings.seed, index), settings.artefacts.tone_m)

    def as_dict(self) -> dict[str, Any]:
        """The true values, for simulation.json."""
        of_satellites = {name: artefacts.as_dict() for name, artefacts in self.satellites.items()}
        return of_satellites | {name: {"tones": tones.as_dict()} for name, tones in self.tones.items()}
