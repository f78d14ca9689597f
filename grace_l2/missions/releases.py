"""Which Level-1B releases and accelerometer transplants have been superseded, and which must not be mixed."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.io.bundles import bundle_of
from grace_l2.io.files import read_start
from grace_l2.io.messages import day_ranges
from grace_l2.missions.catalogue import identify_level1b, release_of

# JPL reprocessed GRACE's attitude, and with it the ranging's antenna offset correction, as RL03.
REPROCESSED = (("KBR1B", "X"), ("SCA1B", "A"), ("SCA1B", "B"))
_REPROCESSED_RELEASE = 3
_HEADER_BYTES = 1000  # enough for the lines that name the producer and the day of creation
# JPL's transplant to GRACE-B covers the first span. In the second, B's own accelerometer ran again.
_GRACE_B_TRANSPLANTED = datetime.date(2016, 11, 13), datetime.date(2017, 6, 29)
_GRACE_B_MEASURED = datetime.date(2017, 5, 2), datetime.date(2017, 5, 24)
# GRACE-FO flew with a wide pointing deadband. For these days, the ACH1B of the bundle ACX2 replaces that of ACX.
_WIDE_DEADBAND = (
    (datetime.date(2023, 1, 1), datetime.date(2023, 2, 28)),
    (datetime.date(2023, 7, 1), datetime.date.max),
)
_ACX2_SOFTWARE_YEAR = 2024  # an ACH1B that was created before this year is not that of ACX2
ACH1B_CURE = (
    "Get ACH1B, which comes in the day's ACX or ACX2 bundle and which `grace-l2 fetch` adds, "
    'or set accelerations.transplant_from = "first"'
)


def is_older_transplant(path: Path) -> bool:
    """Whether the file is GRACE-D's ACT1B. That of GRACE-C is its own measurement."""
    key = identify_level1b(path)
    return key is not None and key[1:] == ("ACT1B", "D")


def is_before_reprocessing(path: Path) -> bool:
    """Whether the file is published GRACE ranging or attitude that RL03 has replaced."""
    key = identify_level1b(path)
    is_older = key is not None and key[1:] in REPROCESSED and release_of(path) < _REPROCESSED_RELEASE
    return is_older and _is_published(path)


def has_grace_b_transplant(day: datetime.date) -> bool:
    """Whether the day is in the span of JPL's transplant to GRACE-B."""
    return _GRACE_B_TRANSPLANTED[0] <= day <= _GRACE_B_TRANSPLANTED[1]


def is_grace_b_accelerometer_off(day: datetime.date) -> bool:
    """Whether any accelerations of GRACE-B on this day must be a transplant."""
    return has_grace_b_transplant(day) and not _GRACE_B_MEASURED[0] <= day <= _GRACE_B_MEASURED[1]


def is_simple_transplant(path: Path) -> bool:
    """Whether the file is an ACC1B RL02 of GRACE-B, of a day on which that instrument was off."""
    key = identify_level1b(path)
    if key is None or key[1:] != ("ACC1B", "B") or not is_grace_b_accelerometer_off(key[0]):
        return False
    return release_of(path) < _REPROCESSED_RELEASE


def is_transplant(path: Path) -> bool:
    """Whether the file holds accelerations that were made from those of the other satellite."""
    key = identify_level1b(path)
    if key is None:
        return False
    day, product, letter = key
    if product == "ACH1B" or (product, letter) == ("ACT1B", "B"):
        return True
    # Simulated measurements have these names too.
    is_of_grace_b = letter == "B" and is_grace_b_accelerometer_off(day)
    return (is_of_grace_b or is_older_transplant(path)) and _is_published(path)


def has_wide_deadband(day: datetime.date) -> bool:
    """Whether GRACE-FO flew with a wide pointing deadband, so that the day needs the ACH1B of the bundle ACX2."""
    return any(first <= day <= last for first, last in _WIDE_DEADBAND)


def bundle_kind(name: str) -> str | None:
    """ACX or ACX2, if a name is that of such a bundle."""
    found = re.search(r"\bACX2?\b", name.upper())
    return found[0] if found else None


def ach1b_bundle(path: Path) -> str | None:
    """ACX or ACX2: the kind of bundle that a file is in, or that its folder is named after."""
    return bundle_kind((bundle_of(path) or path.parent).name)


def is_replaced_by_acx2(path: Path) -> bool:
    """Whether the file is an ACH1B that ACX2 has replaced. Both have the same name and release."""
    key = identify_level1b(path)
    if key is None or key[1] != "ACH1B" or not has_wide_deadband(key[0]):
        return False
    if bundle := ach1b_bundle(path):
        return bundle == "ACX"
    try:
        created = re.search(rb"date_created: *['\"]?(\d{4})", read_start(path, _HEADER_BYTES))
    except InputError:  # reading the file will tell what is wrong with it
        return False
    return created is not None and int(created[1]) < _ACX2_SOFTWARE_YEAR


def best_accelerometer_first(day: datetime.date, paths: Iterable[Path]) -> list[Path]:
    """A satellite's accelerometer files of a day, with ACX2's ACH1B and GRACE-B's own measurements moved forward."""

    def is_best(path: Path) -> bool:
        product = path.name[:5].upper()
        if has_wide_deadband(day):
            return product == "ACH1B" and ach1b_bundle(path) == "ACX2"
        return product == "ACC1B" and _GRACE_B_MEASURED[0] <= day <= _GRACE_B_MEASURED[1]

    return sorted(paths, key=is_best, reverse=True)


def _is_published(path: Path) -> bool:
    """Simulated files have the same names, but are loose and say so. Reading a file will tell if it is damaged."""
    try:
        return bool(bundle_of(path)) or not re.search(rb"(?i)simulated", read_start(path, _HEADER_BYTES))
    except InputError:
        return False


def superseded_warnings(day: datetime.date, paths: Iterable[Path]) -> list[str]:
    """A warning for each kind of file among a day's that the archive has a better one for."""
    warnings, older = [], set()
    for path in paths:
        if is_older_transplant(path) and _is_published(path):
            warnings.append(f"{day}: satellite D has only the older transplant, ACT1B. {ACH1B_CURE}.")
        elif is_replaced_by_acx2(path):
            warnings.append(
                f"{day}: satellite D has the ACH1B of the bundle ACX, which is not made for the wide pointing deadband "
                "of that day. Add the day's ACX2 bundle, as `grace-l2 fetch` does."
            )
        elif is_simple_transplant(path) and _is_published(path):
            warnings.append(
                f"{day}: satellite B has only ACC1B RL02, though its accelerometer was off. "
                "Add JPL's transplant of RL03, as `grace-l2 fetch` does."
            )
        elif is_before_reprocessing(path):
            older.add(f"{path.name[:5].upper()} RL{release_of(path):02d}")
    if older:
        warnings.append(
            f"{day} uses {' and '.join(sorted(older))}, which RL03 has replaced. "
            "Add the month's RL03 bundle, as `grace-l2 fetch` does."
        )
    return warnings


def mixture_warnings(paths: Iterable[Path]) -> list[str]:
    """A warning for each satellite whose accelerometer files in one solution differ in product, release or bundle."""
    days: dict[str, dict[str, list[datetime.date]]] = defaultdict(lambda: defaultdict(list))
    for path in paths:
        if key := identify_level1b(path):
            day, product, satellite = key
            origin = " of the bundle ACX" if is_replaced_by_acx2(path) else ""
            days[satellite][f"{product} RL{release_of(path):02d}{origin}"].append(day)
    return [
        f"The solution mixes accelerometer products or transplants of satellite {satellite}, whose errors differ: "
        + "; ".join(f"{kind} on {len(dates)} day(s), {day_ranges(dates)}" for kind, dates in kinds.items())
        + ". Get one product for all days, or exclude the other days."
        for satellite, kinds in days.items()
        if len(kinds) > 1
    ]
