"""Range-rates between satellites, from KBR1B and LRI1B."""

import datetime

import numpy as np

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.schema import Config
from grace_l2.io.left_out import outside
from grace_l2.missions.archive import HasFile, Need
from grace_l2.missions.mission import Link, Mission
from grace_l2.observations.observation import rules
from grace_l2.observations.range_rate import RangeRate
from grace_l2.preprocessing.observation_types.base import ArcDraft, ObservationType, within
from grace_l2.preprocessing.pointing import sight_rates
from orbit.vectors import Array


class RangingType(ObservationType):
    """One series of range-rates for each link and instrument."""

    @staticmethod
    def is_used(config: Config) -> bool:
        return bool(config.observations.ranging)

    def needs(self, day: datetime.date, mission: Mission, has_file: HasFile) -> list[Need]:
        """A link needs the file of at least one instrument. That of another costs only a warning."""
        settings = self.config.observations.ranging
        needs = []
        for link in mission.links:
            instruments = [name for name in settings if link.carries(name)]
            expected = [name for name in instruments if settings[name].enabled is True]
            if not any(has_file(name, link.letter) for name in instruments):
                needs += [Need(name, link.letter) for name in expected or instruments]
                continue
            owner = "" if link.name == Link.name else f" of {link.name}"
            for name in instruments:
                warning = f"{day} has no {INSTRUMENTS[name].product} file{owner}." if name in expected else None
                needs.append(Need(name, link.letter, is_optional=True, warning=warning))
        return needs

    def add_to(self, arc: ArcDraft) -> None:
        for instrument, settings in self.config.observations.ranging.items():
            for link in arc.day.mission.links:
                if not link.carries(instrument):
                    continue
                range_rates = self._range_rates(arc, link, instrument)
                if range_rates:
                    arc.observations.append(range_rates)
                elif settings.enabled is True:
                    arc.warnings.append(f"has no {INSTRUMENTS[instrument].title}s for {np.ptp(arc.time) / 60:.0f} min")

    def _range_rates(self, arc: ArcDraft, link: Link, instrument: str) -> RangeRate | None:
        """The range-rates of one link and instrument, or None if the arc has none."""
        config = self.config
        data = arc.day.series.get((instrument, link.letter))
        if data is None:
            return None
        screened = [span for span in arc.screened if span.data in ("all", instrument)]
        data = within(data[outside(data.time, screened)], arc.time)
        if not len(data.time):
            return None
        corrected = np.sum([data.fields[name] for name in ("range", "light_time", "antenna_offset")], axis=0)
        _, rate, acceleration = corrected.T
        settings = config.observations.ranging[instrument]
        group, noise = config.group(instrument, link.name)
        is_only_link = len(arc.day.mission.links) == 1 and arc.formation is None
        has_offsets = any(
            block.quantity == "antenna_offset" and instrument in block.instruments for block in config.blocks.values()
        )
        return RangeRate(
            name=instrument if is_only_link else f"{instrument}_{link.name}",
            time=data.time,
            sigma=noise.sigma,
            noise_group=group,
            link=link,
            instrument=instrument,
            rate=rate,
            acceleration=acceleration,
            sight_rates=_sight_rates(arc, link, data.time) if has_offsets else None,
            blocks=config.blocks,
            edit_spikes=settings.edit_spikes,
            routine_gaps=settings.routine_gaps,
            is_weighted_by_arc=config.variance_components.noise == "arc",
            **rules(settings, settings.edit_threshold_m_s),
        )


def _sight_rates(arc: ArcDraft, link: Link, time: Array) -> Array | None:
    """The `sight_rates` of a link's range-rates at these epochs, or None unless both attitudes were measured."""
    by_name = {satellite.name: satellite for satellite in arc.tracks}
    ends = [by_name[link.first], by_name[link.second]]
    if not all(("attitude", satellite.letter) in arc.day.series for satellite in ends):
        return None
    return sight_rates(arc.tracks[ends[0]], arc.tracks[ends[1]], time)
