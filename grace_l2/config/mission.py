"""The `mission` section: satellites and links other than the pair of GRACE or GRACE-FO."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from grace_l2.config.data import INSTRUMENTS, ObservationsSettings
from grace_l2.config.section import Positive, Section
from grace_l2.config.stochastic import FixedSpectrumSettings, Spectra, SpectraSettings, SpectrumSettings

NAME = r"[A-Za-z][A-Za-z0-9-]*"
Letter = Annotated[str, Field(pattern="^[A-Z]$")]


class SatelliteSpectra(Spectra):
    """The noise spectra of one satellite. All accelerometers are estimated together, as the table `noise` says."""

    positions: SpectrumSettings = SpectrumSettings()
    accelerometer_xz: FixedSpectrumSettings = FixedSpectrumSettings()
    accelerometer_y: FixedSpectrumSettings = FixedSpectrumSettings()


class LinkSpectra(Spectra):
    """The noise spectra of one link."""

    range_rate: SpectrumSettings = SpectrumSettings()
    laser: SpectrumSettings = SpectrumSettings()


class SatelliteSettings(Section):
    """A satellite of a mission."""

    enabled: bool = True
    """Set to false to leave it out, with its links."""
    letter: Letter | None = None
    """What stands for it in the names of Level-1B files. Without it, its name in capitals."""
    mass_kg: Positive | None = None
    """The mass on which surface forces act. Without it, as for `forces.satellite_mass_kg`."""
    accelerometer: bool = True
    """Whether it carries one. If not, the surface forces that are switched on act on it instead."""
    position_sigma_m: Positive | None = None
    """The standard deviation of its positions, if they differ from the others'."""
    noise: SatelliteSpectra = SatelliteSpectra()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        axes = self.noise.accelerometer_xz, self.noise.accelerometer_y
        if not self.accelerometer and any(axis.is_given for axis in axes):
            raise ValueError("it has no accelerometer, so remove the noise of one")
        return self


class LinkSettings(Section):
    """The ranging between two satellites of a mission."""

    enabled: bool = True
    """Set to false to leave it out. Its satellites stay."""
    first: str
    """The name of the satellite that leads."""
    second: str
    """The name of the one that follows."""
    letter: Letter | None = None
    """What stands for it in the names of Level-1B files. Without it, its name in capitals."""
    instruments: Annotated[tuple[Literal["range_rate", "laser"], ...], Field(min_length=1)] | None = None
    """What it carries: the K-band, a laser or both. Without it, what `observations` switches on."""
    range_rate_sigma_m_s: Positive | None = None
    """The standard deviation of its K-band range-rates, if they differ from the others'."""
    laser_sigma_m_s: Positive | None = None
    """The same for its laser."""
    noise: LinkSpectra = LinkSpectra()

    def carries(self, instrument: str) -> bool:
        return self.instruments is None or instrument in self.instruments

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, spectrum in self.noise:
            if not self.carries(name) and (spectrum.is_given or getattr(self, f"{name}_sigma_m_s")):
                raise ValueError(f"{name} is not among its instruments: add it, or remove its noise")
        return self


class Group(NamedTuple):
    """Observations that share their noise: their kind, their standard deviation, sampling in seconds and spectrum."""

    kind: str
    sigma: float
    sampling_s: int
    spectrum: SpectrumSettings


class MissionSettings(Section):
    """The satellites and links that are processed together. Without any, the files are of GRACE or GRACE-FO."""

    name: str = "Mission"
    """What the report and the names of orbit files call it."""
    satellites: dict[str, SatelliteSettings] = {}
    links: dict[str, LinkSettings] = {}

    @property
    def used_satellites(self) -> dict[str, SatelliteSettings]:
        return {name: one for name, one in self.satellites.items() if one.enabled}

    @property
    def used_links(self) -> dict[str, LinkSettings]:
        used = self.used_satellites.keys()
        return {name: one for name, one in self.links.items() if one.enabled and {one.first, one.second} <= used}

    @property
    def lacks_an_accelerometer(self) -> bool:
        return not all(one.accelerometer for one in self.used_satellites.values())

    def group(
        self, kind: str, member: str | None, observations: ObservationsSettings, noise: SpectraSettings
    ) -> tuple[str, Group]:
        """The group of a satellite's positions or a link's instrument. With noise of its own, it is `KIND_NAME`."""
        own: SatelliteSettings | LinkSettings | None
        if kind == "positions":
            own, key = self.satellites.get(member or ""), "position_sigma_m"
            sigma, sampling = observations.positions.sigma_m, observations.positions.sampling_s
        else:
            own, key = self.links.get(member or ""), f"{kind}_sigma_m_s"
            sigma, sampling = getattr(observations, kind).sigma_m_s, INSTRUMENTS[kind].sampling_s
        if own and ((spectrum := getattr(own.noise, kind)).model or spectrum.estimate or getattr(own, key)):
            return f"{kind}_{member}", Group(kind, getattr(own, key) or sigma, sampling, spectrum)
        return kind, Group(kind, sigma, sampling, getattr(noise, kind))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [*self.satellites, *self.links]
        if bad := [name for name in (self.name, *names) if not re.fullmatch(NAME, name)]:
            raise ValueError(f"{bad[0]!r} cannot be part of a file's name: use a letter, then letters, digits, hyphens")
        members: list[SatelliteSettings | LinkSettings] = [*self.satellites.values(), *self.links.values()]
        letters = [one.letter or name.upper() for name, one in zip(names, members, strict=True)]
        for labels in ([name.upper() for name in names], letters):
            if twice := [label for label in labels if labels.count(label) > 1]:
                raise ValueError(f"two satellites or links have the name or letter {twice[0]}: change one")
        for name, link in self.links.items():
            if len({link.first, link.second} & self.satellites.keys()) < 2:
                known = ", ".join(self.satellites) or "none"
                raise ValueError(f"links.{name} must join two of mission.satellites, which are {known}")
        if self.satellites and not self.used_satellites:
            raise ValueError("all satellites are switched off: switch one on")
        return self
