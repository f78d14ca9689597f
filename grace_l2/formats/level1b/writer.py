"""Writing Level-1B files in the official layouts."""

from pathlib import Path

import numpy as np

from grace_l2.formats.level1b.reader import Level1B
from grace_l2.formats.level1b.records import FIELDS, record_type
from grace_l2.formats.satellites import PAIRS
from grace_l2.io.files import write_file
from orbit.time import calendar

_PLATFORMS = {pair: "+".join(letters) for pair, letters in PAIRS.items()}


def write_level1b(folder: Path, data: Level1B) -> Path:
    """Write one day under its official name. Fields that `data` lacks are zero."""
    release, extension = {"binary": ("02", "dat"), "ascii": ("02", "asc"), "yaml": ("04", "txt")}[data.dialect]
    day = calendar(data.time[len(data.time) // 2]).date()
    path = folder / f"{data.product}_{day}_{data.satellite}_{release}.{extension}"
    header = _yaml_header(data) if data.dialect == "yaml" else _classic_header(data, path.name)
    write_file(path, header.encode() + (_binary_body(data) if data.dialect == "binary" else _text_body(data)))
    return path


def classic_header(entries: dict[str, object]) -> str:
    """A header in the classic form, with a line of 80 characters per entry."""
    lines = [f"{label:<30}: {value}" for label, value in entries.items()]
    return "".join(f"{line:<80}\n" for line in (*lines, "END OF HEADER"))


def time_tag(time: float) -> str:
    """An epoch as classic headers give it: GPS seconds, and the date."""
    return f"{time:.6f} ({calendar(time):%Y-%m-%d %H:%M:%S}.00)"


def _platform(data: Level1B) -> str:
    """A reader takes the letter of a pair from this, so no other link may pass for a satellite of GRACE."""
    if data.satellite in _PLATFORMS:
        return f"GRACE {_PLATFORMS[data.satellite]}"
    is_of_satellite = any(kind == "S1" for _, kind, _ in FIELDS[data.product])
    return f"GRACE {data.satellite}" if is_of_satellite and len(data.satellite) == 1 else f"simulated {data.satellite}"


def _classic_header(data: Level1B, name: str) -> str:
    entries: dict[str, object] = {
        "PRODUCER AGENCY": "SIMULATED",
        "PRODUCER INSTITUTION": "grace-l2",
        "FILE FORMAT 0=BINARY 1=ASCII": int(data.dialect != "binary"),
        "NUMBER OF HEADER RECORDS": 11,
        "SATELLITE NAME": _platform(data),
        "TIME EPOCH (GPS TIME)": "2000-01-01 12:00:00",
        "TIME FIRST OBS(SEC PAST EPOCH)": time_tag(data.time[0]),
        "TIME LAST OBS(SEC PAST EPOCH)": time_tag(data.time[-1]),
        "NUMBER OF DATA RECORDS": len(data.time),
        "FILENAME": name,
        "PROCESS LEVEL (1A OR 1B)": "1B",
    }
    return classic_header(entries)


def _yaml_header(data: Level1B) -> str:
    return f"""header:
  dimensions:
    num_records: {len(data.time)}
  global_attributes:
    institution: grace-l2
    platform: {_platform(data)}
    processing_level: 1B
    title: Simulated {data.product}
  non-standard_attributes:
    epoch_time: 2000-01-01T12:00:00.00
    start_time_epoch_secs: {data.time[0]:.0f}
    stop_time_epoch_secs: {data.time[-1]:.0f}
# End of YAML header
"""


def _letter(data: Level1B, field: str) -> str:
    """A field of one letter. Time tags are always in GPS time."""
    return {"satellite": data.satellite, "frame": data.frame, "time_reference": "G"}[field]


def _binary_body(data: Level1B) -> bytes:
    records = np.zeros(len(data.time), record_type(data.product))
    records["time"], records["flags"] = data.time, data.flags
    for name, kind, _ in FIELDS[data.product]:
        records[name] = _letter(data, name) if kind == "S1" else data.fields.get(name, 0)
    return records.tobytes()


def _text_body(data: Level1B) -> bytes:
    formats, columns = ["%d"], [data.time[:, None]]
    for name, kind, count in FIELDS[data.product]:
        if kind == "S1":
            formats.append(_letter(data, name)[:1])
        elif name in data.fields:
            formats += ["%.16g"] * count
            columns.append(data.fields[name])
        else:
            formats += ["0"] * count
    columns.append(np.array([int(f"{flag:b}") for flag in range(256)])[data.flags, None])
    line = " ".join(formats) + "  %08d\n"
    return ((line * len(data.time)) % tuple(np.hstack(columns).ravel().tolist())).encode()
