"""What the published name of a kinematic orbit says: its satellite, its day and its kind."""

import datetime
import re
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats.satellites import satellite_letter

PRODUCT, COVARIANCE = "kinematic orbit", "kinematic orbit covariance"
_GRACE = r"GRACE(?:-?(FO))?[-_]?([12A-D])"
_DATE = r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)"
_DAY_OF_YEAR = r"(?P<year>\d\d)(?P<number>\d{3})"
# Any orbit of GRACE, and of other satellites those of TU Graz and AIUB.
_DAILY = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"(?P<name>{_GRACE})_(?:[\w-]+?_)?{_DATE}",
        rf"(?P<name>GRC[A-D]){_DAY_OF_YEAR}",
        rf"(?P<name>[A-Z][A-Z\d-]*)_kinematic\w*?_{_DATE}",
        rf"(?P<name>[A-Z][A-Z\d]{{2,3}})_?{_DAY_OF_YEAR}\w*\.KIN",
        rf"(?P<name>GSWARM_KO_S[A-C])_[A-Z]+_{_DATE}\w*\.KIN",
    )
]
# Where other names have their satellite: ESA's Swarm, Swarm's gravity service, and else before the date or first word.
_SATELLITE = re.compile(
    rf"SW_\w{{4}}_SP3[A-C]|GSWARM_KO_S[A-C]|GO_CONS|{_GRACE}(?=_)|[A-Z][A-Z\d-]*?(?=[_.]|-?\d{{5}}|-?\d{{4}}-\d\d)",
    re.I,
)
_SWARM = re.compile(r"(?:SWARM-?|SWM|SW_\w{4}_SP3|GSWARM_KO_S)([1-3A-C])")
_ABBREVIATIONS = {"GO_CONS": "GOCE", "CHAM": "CHAMP"}
# TU Graz's other products have names of the same shape. A dynamic orbit would hand its gravity field to the solution.
_OTHER_PRODUCT = re.compile(r"dynamic|attitude|force|density", re.I)


def satellite_key(name: str) -> str:
    """One spelling for a satellite: a letter for GRACE and GRACE-FO, and else its name in capitals."""
    name = name.upper()
    if match := re.fullmatch(f"{_GRACE}|GRC([A-D])", name):
        return match[3] or satellite_letter(match[2], is_follow_on=bool(match[1]))
    if match := _SWARM.fullmatch(name):
        return f"SWARM-{match[1].translate(str.maketrans('123', 'ABC'))}"
    return _ABBREVIATIONS.get(name, name)


def satellite_in_name(path: Path) -> str | None:
    """The `satellite_key` of what a file's name begins with."""
    return satellite_key(match[0]) if (match := _SATELLITE.match(path.name)) else None


def is_other_product(path: Path) -> bool:
    return bool(_OTHER_PRODUCT.search(path.name))


def identify_product(path: Path) -> tuple[datetime.date, str, str] | None:
    """The day, `PRODUCT` or `COVARIANCE`, and `satellite_key` that a file's name gives, if it is one of the two."""
    match = next(filter(None, (pattern.match(path.name) for pattern in _DAILY)), None)
    if match is None or is_other_product(path):
        return None
    try:
        if number := match.groupdict().get("number"):
            day = datetime.date(2000 + int(match["year"]), 1, 1) + datetime.timedelta(int(number) - 1)
        else:
            day = datetime.date(int(match["year"]), int(match["month"]), int(match["day"]))
    except ValueError:
        raise InputError(f"{path} has an impossible date in its name. Rename or move it.") from None
    return day, COVARIANCE if "covariance" in path.name.lower() else PRODUCT, satellite_key(match["name"])


def is_esa_dynamic(path: Path) -> bool:
    """Whether the name is that of ESA's reduced-dynamic orbits of Swarm or GOCE."""
    return bool(re.search(r"_SP3[A-C]COM_|_SST_PRD_", path.name, re.I))


def is_named_kinematic(path: Path) -> bool:
    """Whether the name says that the orbit is kinematic, as those of TU Graz, AIUB and ESA do."""
    return bool(re.search(r"[._-]kin|SP3[A-C]KIN|_PKI_|_KO_", path.name, re.I))
