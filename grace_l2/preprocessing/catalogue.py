"""Which Level-1B files a folder holds."""

import datetime
import re
from collections import defaultdict
from pathlib import Path

from grace_l2.errors import InputError

_NAME = re.compile(r"([A-Z]{3}1B)_(\d{4}-\d\d-\d\d)_([A-DXY])_(\d\d)(\.(dat|asc|txt))?(\.gz)?", re.I)

Catalogue = dict[tuple[datetime.date, str, str], list[Path]]


def catalogue(folder: Path) -> Catalogue:
    """The files of each day, product and satellite, the preferred one first."""
    found = [(match, path) for path in sorted(folder.rglob("*")) if (match := _NAME.fullmatch(path.name))]
    files: Catalogue = defaultdict(list)
    for match, path in sorted(found, key=lambda entry: -int(entry[0][4])):
        try:
            day = datetime.date.fromisoformat(match[2])
        except ValueError:
            raise InputError(f"{path} has an impossible date in its name. Rename or remove it.") from None
        files[day, match[1].upper(), match[3].upper()].append(path)
    return dict(files)
