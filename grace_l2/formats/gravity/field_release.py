"""The release of AOD1B that was removed from a Level-2 field, or that a GAC or GAD file is the mean of."""

import re
from pathlib import Path

from grace_l2.formats.gravity.fields import field_file
from grace_l2.formats.gravity.shm import FIRST_RECORD
from grace_l2.io.files import decode, read_start
from grace_l2.io.table import header_end

NO_RELEASE = "none"
# In the order of trust: our own header line, the daily files that a header lists, and a release named in its text.
_IN_HEADER = (
    r"aod1b_release[ \t:=]+(\d\d|none)\b",
    r"AOD1B_\d{4}-\d\d-\d\d_X_(\d\d)",
    r"AOD1B[ _-]?(?:RL|release )(\d\d)",
)
# The Science Data System numbers its fields as the AOD1B that they use: 0005 is RL05, and 0603 is RL06.3.
_OFFICIAL_NAME = re.compile(r"G[A-Z]{2}-2_\d{7}-\d{7}_\w{4}_(?:UTCSR|JPLEM|GFZOP|EIGEN)_[^_]+_(?:00)?(0[4-7])")
# Other series, by the papers that describe them.
_SERIES = {r"ITSG-Grace201[46]": "05", r"ITSG-Grace(?:2018|_operational)|AIUB.G3P": "06"}


def read_aod1b_release(path: Path) -> str | None:
    """Two digits such as "06", or `NO_RELEASE` for a field without de-aliasing. None where nothing tells."""
    path = field_file(path)
    start = read_start(path)
    record = FIRST_RECORD.search(start)
    header = decode(start[: record.start() if record else header_end(start, rb"end_of_head")])
    for pattern in _IN_HEADER:
        releases = {release.lower() for release in re.findall(pattern, header, re.I)}
        if len(releases) == 1:
            return releases.pop()
    if "grace-l2" in header:  # our fields may bear any centre's name
        return None
    names = " ".join([path.name, *re.findall(r"^\s*(?:modelname|FIRST)\s+(\S+)", header, re.M)])
    if official := _OFFICIAL_NAME.search(names):
        return official[1]
    return next((release for series, release in _SERIES.items() if re.search(series, names, re.I)), None)
