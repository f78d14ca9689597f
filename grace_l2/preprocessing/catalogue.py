"""Which Level-1B files a folder holds, loose or in bundles."""

import datetime
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats.bundles import bundle_of
from grace_l2.formats.folders import PACKED, files_in, unbundled

_NAME = re.compile(r"([A-Z]{3}1B)_(\d{4}-\d\d-\d\d)_([A-DXY])_(\d\d)(?:\.(?:dat|asc|txt))?" + PACKED, re.I)

Catalogue = dict[tuple[datetime.date, str, str], list[Path]]


def catalogue(folder: Path, days: Collection[datetime.date] | None = None) -> Catalogue:
    """The files of each day, product and satellite. With `days`, bundles of other days are not opened.

    The preferred file comes first: the highest release, then a loose file, then the last path in the alphabet, which
    puts a binary file before its ASCII twin and the bundle ACX2 before ACX.
    """
    found = [(match, path) for path in unbundled(files_in(folder), days) if (match := _NAME.fullmatch(path.name))]
    found.sort(key=lambda entry: (entry[0][4], bundle_of(entry[1]) is None, entry[1]), reverse=True)
    files: Catalogue = defaultdict(list)
    for match, path in found:
        try:
            day = datetime.date.fromisoformat(match[2])
        except ValueError:
            raise InputError(f"{path} has an impossible date in its name. Rename or remove it.") from None
        files[day, match[1].upper(), match[3].upper()].append(path)
    return dict(files)
