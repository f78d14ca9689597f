"""The monthly fields that other centres have published, and the Technical Note that replaces their C20 and C30."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urljoin

from grace_l2.config.schema import Config
from grace_l2.downloads.addresses import Wanted, filled, of_day
from grace_l2.downloads.fetching import Outcome, fetch_file
from grace_l2.downloads.transfer import read_listing
from grace_l2.formats.gravity.field_days import days_between, month_of
from grace_l2.missions.mission import GRACE_FO_LAUNCH
from grace_l2.runtime.progress import Progress

# The centres of the Science Data System, by their folder in the archive and their code in file names.
_OFFICIAL_CENTRES = {"CSR": "UTCSR", "GFZ": "GFZOP", "JPL": "JPLEM"}
CENTRES = (*_OFFICIAL_CENTRES, "ITSG")
# The degrees to which all four centres solve, with their codes in the official file names.
_MNEMONICS = {60: "BA01", 96: "BB01"}


@dataclass
class Published:
    """The files of one month that are on the disk: a field for each centre, and Technical Note 14."""

    fields: dict[str, Path] = field(default_factory=dict)
    technical_note: Path | None = None
    warnings: list[str] = field(default_factory=list)


def fetch_published(month: datetime.date, config: Config, folder: Path, progress: Progress) -> Published:
    """Download the files that `folder` lacks. A failure is only a warning, since a run needs none of these files."""
    degree = 60 if config.solution.max_degree <= 60 else 96
    mission = "grace" if month < GRACE_FO_LAUNCH else "grace_fo"
    published = Published()
    outcome = Outcome()

    def get(wanted: Wanted) -> Path | None:
        paths = [path for _, path in wanted.choices]
        if paths and (wanted.renew or not any(path.exists() for path in paths)):
            fetch_file(wanted, config.fetch, progress, outcome)
        return next((path for path in paths if path.exists()), None)

    for centre in CENTRES:
        with outcome.noting_errors():
            cure = f"The comparison goes without {centre}"
            if centre == "ITSG":
                path = get(of_day(f"{mission}_itsg", month, folder, config, cure, degree=str(degree)))
            elif name := official_name_of(month, centre, degree, (file.name for file in folder.glob("GSM-2_*"))):
                path = folder / name
            else:
                path = get(_from_listing(f"{mission}_level2", month, centre, degree, folder, config, outcome))
            if path:
                published.fields[centre] = path

    # The note grows by a month at about the time when the centres publish that month.
    has_new_field = outcome.files > 0
    with outcome.noting_errors():
        note = of_day("technical_note_14", month, folder, config, "Each field keeps its own C20 and C30")
        published.technical_note = get(Wanted(note.choices, note.cure, essential=False, renew=has_new_field))
    published.warnings = [*outcome.warnings, *map(str, outcome.errors)]
    return published


def _from_listing(
    row: str, month: datetime.date, centre: str, degree: int, folder: Path, config: Config, outcome: Outcome
) -> Wanted:
    """An official field is named by its first and last day. Only the archive's listing tells which days those are."""
    cure = f"The comparison goes without {centre}"
    for template in config.fetch.table.get(row, ()):
        address = filled(template, {"name": centre}).removesuffix("/") + "/"
        names = re.findall(r"GSM-2_[\w.-]+", read_listing(address, config.fetch))
        if name := official_name_of(month, centre, degree, names):
            return Wanted(((urljoin(address, name), folder / name),), cure, essential=False)
        outcome.warnings.append(f"{address} lists no field of {month:%Y-%m} to degree {degree}. {cure}.")
    return Wanted((), cure)


def official_name_of(month: datetime.date, centre: str, degree: int, names: Iterable[str]) -> str | None:
    """Among the names of GSM files, the one with the most days in a month. Over half of its days must be in it."""
    ordinal_date = r"(20\d\d[0-3]\d\d)"
    product = f"{_OFFICIAL_CENTRES[centre]}_{_MNEMONICS[degree]}"
    pattern = rf"GSM-2_{ordinal_date}-{ordinal_date}_\w{{4}}_{product}_\d{{4}}(?:\.gz|\.txt)?"
    days_of_month = set(month_of(month))
    candidates = []
    for name in names:
        match = re.fullmatch(pattern, name)
        if match and _date_of(match[1]) <= _date_of(match[2]):
            days = days_between(_date_of(match[1]), _date_of(match[2]))
            shared_count = len(days_of_month.intersection(days))
            if shared_count > len(days) / 2:
                candidates.append((shared_count, name))
    # Of two files for the same days, the later version has the greater name.
    return max(candidates)[1] if candidates else None


def _date_of(ordinal_date: str) -> datetime.date:
    """The date of a year and a day of the year, such as 2008183."""
    return datetime.date(int(ordinal_date[:4]), 1, 1) + datetime.timedelta(int(ordinal_date[4:]) - 1)
