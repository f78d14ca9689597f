"""GPS code and phase."""

import datetime

from grace_l2.config.schema import Config
from grace_l2.missions.archive import HasFile, Need
from grace_l2.missions.mission import Mission
from grace_l2.observations.code_and_phase import CodePositions
from grace_l2.preprocessing.observation_types.base import ArcDraft, ObservationType
from orbit.interpolation import interpolate


class GpsType(ObservationType):
    """Each satellite starts with the positions from its code. Editing turns those into code and phase."""

    @staticmethod
    def is_used(config: Config) -> bool:
        return config.uses_gps

    def needs(self, day: datetime.date, mission: Mission, has_file: HasFile) -> list[Need]:
        """Without SCA1B, the attitude is the nominal one."""
        letters = [satellite.letter for satellite in mission.satellites]
        records = [Need("gps", letter) for letter in letters]
        attitudes = [Need("attitude", letter, is_optional=True) for letter in letters]
        return records + attitudes

    def add_to(self, arc: ArcDraft) -> None:
        for satellite, track in arc.tracks.items():
            data = arc.day.gps[satellite.letter].between(*arc.time[[0, -1]])
            code = data.navigation
            antenna_offset = interpolate(track.time, track.satellite_frame @ data.receiver.phase_centre, code.time)
            positions = CodePositions(
                name=f"positions_{satellite.name}",
                time=code.time,
                sigma=self.config.gps.code_sigma_m,
                satellite=satellite.name,
                position_gcrs=code.position - antenna_offset,
                covariance=code.cofactors,
                data=data,
                settings=self.config.gps,
            )
            arc.observations.append(positions)
