"""What is settled before any download: the month, its config, and what the job will cost."""

import datetime
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from grace_l2.commands.needs import needs
from grace_l2.config.loading import load_config
from grace_l2.config.schema import Config, InputsSettings
from grace_l2.config.template import PUBLISHED_INPUTS
from grace_l2.downloads.published import CENTRES
from grace_l2.downloads.wanted import wanted_for
from grace_l2.errors import InputError
from grace_l2.io.files import write_file

CONFIG_NAME = "month.toml"
# The first and last months with ranging data.
_GRACE = (datetime.date(2002, 4, 1), datetime.date(2017, 6, 1))
_GRACE_FO_START = datetime.date(2018, 6, 1)
# Rough sizes in MB, by a part of the published name. A tide model's file list stands for the whole model.
_MEGABYTES = {".noLRI.": 150, "_transplant_": 1000, "_03.tar": 300, "_02.tar": 50, "AOD1B_": 10, "fileList": 80}
_OTHER_MEGABYTES = 5
_ASSUMED_MEGABYTES_PER_S = 5


def month_named(text: str) -> datetime.date:
    """The first day of a month that is given as YYYY-MM. Refuses a month for which there can be no data."""
    match = re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[0-2])", text.strip())
    if match is None:
        raise InputError(f"{text!r} is not a month. Give the year and the month, such as 2008-07.")
    month = datetime.date(int(match[1]), int(match[2]), 1)
    if month >= datetime.date.today().replace(day=1):
        raise InputError(f"{month:%Y-%m} has not ended yet. Choose an earlier month.")
    if not (_GRACE[0] <= month <= _GRACE[1] or month >= _GRACE_FO_START):
        raise InputError(
            f"No satellites measured in {month:%Y-%m}. GRACE has data from {_GRACE[0]:%Y-%m} to {_GRACE[1]:%Y-%m}, "
            f"and GRACE-FO from {_GRACE_FO_START:%Y-%m} on."
        )
    return month


def config_of(month: datetime.date, folder: Path, overrides: Sequence[str]) -> Config:
    """The config in the month's folder. It is written if there is none; otherwise the user's edits count."""
    path = folder / CONFIG_NAME
    if not path.exists():
        write_file(path, _first_config(month))
    config = load_config(path, overrides)
    period = config.period
    days = period.all_days if period.is_given else []
    if period.months or not days or days[len(days) // 2].replace(day=1) != month:
        raise InputError(
            f"The period of {path}, with any --set, is not one solution whose middle lies in {month:%Y-%m}. "
            "Change the period, or name its month."
        )
    if config.inputs.static_field is None:
        raise InputError(f"{path} names no inputs.static_field, which the comparison needs as its mean field.")
    return config


def _first_config(month: datetime.date) -> str:
    """All months share the models. The Sequence of Events is not shared, because both missions use its name."""
    inputs = {key: path.replace("models/", "../models/") for key, path in PUBLISHED_INPUTS.items()}
    inputs["sequence_of_events"] = Path(inputs["sequence_of_events"]).name
    input_lines = "\n".join(f'{key} = "{path}"' for key, path in inputs.items())
    return f"""# Written once by grace-l2 real-month, which then follows your edits. fetch, check and run take it too.
extends = "operational"

[period]
start = {month}  # to the end of the month

[inputs]
{input_lines}

[fetch]
aod1b_release = 6  # the release that the published fields have removed

[solution]
max_degree = 60  # the centres publish 60 and 96
"""


def announcement(config: Config, folder: Path) -> list[str]:
    """Lines that say what will be downloaded, and the time, memory and disk that the job takes. Asks no server."""
    lines = []
    total_megabytes = 0
    for key in InputsSettings.model_fields:
        addresses = [wanted.choices[0][0] for wanted in wanted_for(key, config)]
        if addresses:
            megabytes = sum(map(_megabytes_of, addresses))
            total_megabytes += megabytes
            host = Counter(urlsplit(address).hostname for address in addresses).most_common(1)[0][0]
            lines.append(f"  {key:<20}{len(addresses):4d} download(s), roughly {megabytes:5,d} MB, from {host}")
    if lines:
        minutes = max(round(total_megabytes / _ASSUMED_MEGABYTES_PER_S / 60), 1)
        free_gigabytes = shutil.disk_usage(folder).free / 1e9
        lines = [
            "To download, as far as the archives have these files:",
            *lines,
            f"That is roughly {total_megabytes / 1e3:.1f} GB, or {minutes} minute(s) at {_ASSUMED_MEGABYTES_PER_S} "
            f"MB/s. The disk has {free_gigabytes:,.0f} GB free.",
        ]
    else:
        lines = ["All inputs are on the disk."]
    return [
        *lines,
        f"The published fields of {', '.join(CENTRES)} and Technical Note 14 take a few MB.",
        f"Then comes the run, to degree {config.solution.max_degree}.",
        *needs(config, 1, len(config.period.all_days)),
        "You can stop at any time. The same command resumes.",
    ]


def _megabytes_of(address: str) -> int:
    return next((size for part, size in _MEGABYTES.items() if part in address), _OTHER_MEGABYTES)
