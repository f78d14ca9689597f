"""Positions of the satellites, from GNV1B or from kinematic orbits."""

import datetime

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.formats.orbits.kinematic import LARGEST_DELAY_S
from grace_l2.missions.archive import HasFile, Need
from grace_l2.missions.mission import Mission, Satellite
from grace_l2.observations.observation import rules
from grace_l2.observations.positions import Positions
from grace_l2.preprocessing.observation_types.base import ArcDraft, ObservationType, within
from orbit.environment import Frames
from orbit.interpolation import interpolate
from orbit.time import calendar
from orbit.track import Track
from orbit.vectors import Array, Vectors

# The ends of gaps leave some steps without a position on the grid. Beyond this share of the others, the run warns.
_MOST_OFF_THE_GRID = 0.1


class PositionType(ObservationType):
    """One series of positions for each satellite. GPS code and phase take their place."""

    @staticmethod
    def is_used(config: Config) -> bool:
        return not config.uses_gps

    @property
    def _data_type(self) -> str:
        return "kinematic" if self.config.observations.positions.source == "kinematic" else "positions"

    def needs(self, day: datetime.date, mission: Mission, has_file: HasFile) -> list[Need]:
        return [Need(self._data_type, satellite.letter) for satellite in mission.satellites]

    def add_to(self, arc: ArcDraft) -> None:
        for satellite, track in arc.tracks.items():
            data, unused = self._sampled(within(arc.day.series[self._data_type, satellite.letter], arc.time))
            arc.observations.append(self._positions(data, satellite, track, arc.background.frames))
            if len(unused) > _MOST_OFF_THE_GRID * len(data.time):
                arc.warnings.append(
                    f"does not use {len(unused):,} positions of {satellite.name} from {calendar(unused[0]):%H:%M:%S} "
                    "on, whose epochs lie off its grid (set observations.positions.sampling_s to a multiple of their "
                    "step, or if they shift, end the arc there by screening.exclude)"
                )

    def _sampled(self, data: Level1B) -> tuple[Level1B, Array]:
        """The positions on one grid of the sampling, and the first epoch of each step that has only other positions."""
        step = self.config.observations.positions.sampling_s
        phases = (data.time % step).astype(int) if self.config.first_orbit == "kinematic" else [0]
        steps, offsets = np.divmod(data.time - np.bincount(phases, minlength=1).argmax(), step)
        is_unused = (np.diff(steps, prepend=-np.inf) > 0) & ~np.isin(steps, steps[offsets == 0])
        return data[offsets == 0], data.time[is_unused]

    def _positions(self, data: Level1B, satellite: Satellite, track: Track, frames: Frames) -> Positions:
        settings = self.config.observations.positions
        group, noise = self.config.group("positions", satellite.name)
        position, covariance = positions_in_gcrs(data, frames)
        delay = data.fields.get("delay")
        if delay is not None and len(delay) and np.abs(delay).max() <= LARGEST_DELAY_S:
            position = position - delay * track.state_at(data.time)[:, 3:]
            delay = None
        weights = None
        if covariance is not None and (noise.spectrum.is_given or noise.spectrum.estimate):
            # A spectrum holds for each axis alone. The variances along the axes remain as relative weights.
            axes = interpolate(track.time, track.orbit_frame, data.time)
            sigmas = np.sqrt(np.einsum("nai,nab,nbi->ni", axes, covariance, axes))
            weights = np.median(sigmas) / sigmas
            covariance = None
        has_axis_weights = covariance is None and (weights is not None or self.config.first_orbit == "kinematic")
        return Positions(
            name=f"positions_{satellite.name}",
            time=data.time,
            sigma=noise.sigma if covariance is None else 1.0,
            satellite=satellite.name,
            position_gcrs=position,
            covariance=covariance,
            source=settings.source,
            noise_group=group,
            delay=delay if len(data.time) else None,
            weights=weights,
            axis_weights=(1.0, 1.0, 1.0) if has_axis_weights else None,
            **rules(settings, settings.edit_threshold_m),
        )


def positions_in_gcrs(data: Level1B, frames: Frames) -> tuple[Vectors, Array | None]:
    """The positions and any covariances in GCRS. The Earth turns on during a position's delay."""
    position = data.fields["position"]
    covariance = data.fields.get("covariance")
    if data.frame != "E" or not len(data.time):
        return position, covariance
    environment = frames.at(data.time)
    position = environment.to_gcrs(position)
    turn = data.fields.get("delay", 0.0) * environment.spin_gcrs
    position = position + np.cross(turn, position + np.cross(turn, position) / 2)
    rotation = environment.orientation.gcrs_to_itrs
    return position, None if covariance is None else rotation.mT @ covariance @ rotation
