"""What a mission says of itself, the two that are built in, and that of a config."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

from force_models.plates import PlateModel, grace_plates
from grace_l2.config.mission import NAME, MissionSettings
from grace_l2.errors import InputError


@dataclass(frozen=True)
class Satellite:
    """A satellite: its `name` in results, and its `letter` in the names and records of its Level-1B files.

    Surface forces act on `mass_kg`, or without it on the mass of the config or of MAS1B. `antenna_offset_m` is the
    ionosphere-free GPS phase centre in the satellite frame, for want of a VGN1B file.
    """

    name: str
    letter: str
    _: KW_ONLY
    mass_kg: float | None = None
    antenna_offset_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    sp3_code: str = "L99"
    plates: Callable[[float], PlateModel] = grace_plates
    has_accelerometer: bool = True


@dataclass(frozen=True)
class Link:
    """Ranging between two satellites, by their names. `letter` is that of its Level-1B files.

    Without `instruments`, it carries those that the config uses.
    """

    first: str
    second: str
    letter: str
    name: str = "pair"
    _: KW_ONLY
    instruments: tuple[str, ...] | None = None

    def carries(self, instrument: str) -> bool:
        return self.instruments is None or instrument in self.instruments


@dataclass(frozen=True)
class Mission:
    """Satellites that are processed together, and the links between them. `name` begins the names of orbit files.

    With a `version`, a run may take up the stored work of a run with the same version.
    """

    name: str
    satellites: Sequence[Satellite]
    links: Sequence[Link] = ()
    version: str | None = None

    def __post_init__(self) -> None:
        names, letters = [one.name for one in self.members], [one.letter for one in self.members]
        if not self.satellites or len(set(names)) < len(names) or len(set(letters)) < len(letters):
            raise InputError(
                f"The mission {self.name} needs satellites, and no two of them or its links alike in name or letter."
            )
        if bad := [name for name in (self.name, *names) if not re.fullmatch(NAME, name)]:
            raise InputError(
                f"{bad[0]!r} cannot be part of a file's name. Use a letter, then letters, digits and hyphens."
            )
        if bad := [letter for letter in letters if not re.fullmatch(NAME, letter) or letter != letter.upper()]:
            raise InputError(f"{bad[0]!r} cannot stand for a satellite or link in Level-1B. Use capital letters.")
        for link in self.links:
            if len({link.first, link.second} & {one.name for one in self.satellites}) < 2:
                raise InputError(
                    f"The link {link.name} must join two satellites of the mission {self.name}. Check their names."
                )

    @property
    def members(self) -> list[Satellite | Link]:
        return [*self.satellites, *self.links]

    def partner(self, satellite: Satellite) -> Satellite | None:
        """The satellite at the other end of its first link."""
        ends = [(link.first, link.second) for link in self.links]
        names = [other for pair in ends for own, other in (pair, pair[::-1]) if own == satellite.name]
        return next((one for one in self.satellites if one.name in names[:1]), None)

    def follows(self, satellite: Satellite) -> bool:
        """Whether it is the second of a link."""
        return any(link.second == satellite.name for link in self.links)

    @property
    def formations(self) -> dict[str, Self]:
        """The parts that no link joins, each by the name of its first link or its only satellite."""
        parts = {one.name: frozenset([one]) for one in self.satellites}
        for link in self.links:
            joined = parts[link.first] | parts[link.second]
            parts |= {one.name: joined for one in joined}
        missions = (self.only([one.letter for one in part]) for part in dict.fromkeys(parts.values()))
        return {one.links[0].name if one.links else one.satellites[0].name: one for one in missions}

    def only(self, letters: Collection[str]) -> Self:
        """The mission of some of its satellites, with the links among them."""
        kept = {one.name: one for one in self.satellites if one.letter in letters}
        links = [link for link in self.links if {link.first, link.second} <= set(kept)]
        return replace(self, satellites=list(kept.values()), links=links)


def _pair(letters: str, link: str, codes: tuple[str, str], antenna_offset_m: tuple[float, float, float]) -> Mission:
    pair = zip(letters, codes, strict=True)
    satellites = [Satellite(letter, letter, antenna_offset_m=antenna_offset_m, sp3_code=code) for letter, code in pair]
    return Mission("GRACE", satellites, [Link(letters[0], letters[1], link)])


# The antenna offsets are those of the missions' VGN1B files of 2003 and 2018.
GRACE = _pair("AB", "X", ("L09", "L10"), (0.0, 0.0, -0.414))
GRACE_FO = _pair("CD", "Y", ("L64", "L65"), (0.260, -0.001, -0.477))
GRACE_FO_LAUNCH = datetime.date(2018, 5, 22)
BUILT_IN = (GRACE, GRACE_FO)


def satellite_called(name: str, letter: str) -> Satellite:
    """Under a letter of GRACE or GRACE-FO, it has that satellite's antenna and SP3 code."""
    known = (one for mission in BUILT_IN for one in mission.satellites if one.letter == letter)
    return replace(next(known, Satellite(name, letter)), name=name)


def mission_of(settings: MissionSettings) -> Mission | None:
    """The mission that a config describes, if any."""
    satellites = [
        replace(
            satellite_called(name, one.letter or name.upper()), mass_kg=one.mass_kg, has_accelerometer=one.accelerometer
        )
        for name, one in settings.used_satellites.items()
    ]
    links = [
        Link(one.first, one.second, one.letter or name.upper(), name, instruments=one.instruments)
        for name, one in settings.used_links.items()
    ]
    return Mission(settings.name, satellites, links) if satellites else None
