"""The GPS satellites' clocks in clock RINEX 2 and 3."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.epochs import seconds_in_sequence
from grace_l2.formats.gnss.records import PRNS
from grace_l2.formats.repeats import contradiction, merge_repeats
from grace_l2.formats.time_systems import LIKE_GPS
from grace_l2.io.files import decode, read_bytes, write_file
from grace_l2.io.table import TextTable, header_end
from orbit.time import calendar
from orbit.vectors import Array


def is_clock_rinex(content: bytes) -> bool:
    """Whether this is the start of a clock RINEX file."""
    return bool(re.match(rb"\s*\d(\.\d+)? +C[^\n]*RINEX VERSION", content))


def read_clock_rinex(path: Path) -> tuple[Array, Array]:
    """The epochs, and at each the offset (s) of PRN 1 to 32 from GPS time, NaN where there is none."""
    content = read_bytes(path)
    start = header_end(content, rb"END OF HEADER")
    if not is_clock_rinex(content):
        raise InputError(f"{path} does not start as a clock RINEX file does. Check that it is the right file.")
    if start is None:
        raise InputError(f"{path} has no END OF HEADER line. Get the file again.")
    system = re.search(r"^[ \t]*(\w+)[ \t]+TIME SYSTEM ID", decode(content[:start]), re.M)
    if system and system[1].upper() not in LIKE_GPS:
        raise InputError(f"{path} is in the time system {system[1]}, by its TIME SYSTEM ID. Give clocks in GPS time.")
    # Without its letter the PRN is a number. Messages quote the line as it is in the file.
    numbered = re.sub(rb"\nAS[ \t]+G", b"\nGPS ", content)
    table = replace(TextTable.read(path, numbered, start, columns=9), content=content)
    table.require_whole_last_line()
    table = table[np.char.startswith(table.words, b"gps")]
    if not len(table):
        raise InputError(f"{path} holds no clock of a GPS satellite. Check that it is the right file.")
    prn, count, offset = table.numbers[:, [0, 7, 8]].T
    # Writers differ on whether the count includes the sigma, and only the first value is used.
    whole = (table.words == b"gps") & np.isin(count, range(1, 7)) & (table.counts >= 9) & (table.counts <= 14)
    table.require(whole & (np.abs(offset) < 1), "is not a clock record")
    table.require(np.isin(prn, range(1, PRNS + 1)), "has an impossible PRN")
    time = np.empty(len(table))
    for number in np.unique(prn):
        time[prn == number] = seconds_in_sequence(table.numbers[prn == number, 1:7])
    table.require(np.isfinite(time), "has an impossible date")

    def refusal(row: int) -> InputError:
        line = content.count(b"\n", 0, start) + table.lines[row] + 1
        return contradiction(f"{path}, line {line:,}", f"the clock of G{prn[row]:02.0f} at {calendar(time[row])}")

    rows, _ = merge_repeats(np.column_stack([time, prn]), offset[:, None], refusal)
    rows = rows[np.argsort(prn[rows], kind="stable")]
    table[rows[1:]].require((np.diff(time[rows]) > 0) | (np.diff(prn[rows]) > 0), "is out of order")
    epochs, epoch_numbers = np.unique(time, return_inverse=True)
    offsets = np.full((len(epochs), PRNS), np.nan)
    offsets[epoch_numbers, prn.astype(int) - 1] = offset
    return epochs, offsets


def write_clock_rinex(path: Path, time: Array, offsets: Array) -> None:
    """Write clock offsets (s), which have a column per PRN from 1 on, as clock RINEX 3."""
    header = {
        "RINEX VERSION / TYPE": f"{'3.00':>9}{'':11}{'CLOCK DATA':<20}G",
        "PGM / RUN BY / DATE": "grace-l2",
        "TIME SYSTEM ID": "   GPS",
        "# / TYPES OF DATA": "     1    AS",
        "END OF HEADER": "",
    }
    lines = [f"{text:<60}{label}" for label, text in header.items()]
    for t, row in zip(map(calendar, time), offsets.tolist(), strict=True):
        epoch = f"{t:%Y %m %d %H %M}{t.second:10.6f}"
        lines += [f"AS G{prn:02d}  {epoch}  1   {offset:19.12E}" for prn, offset in enumerate(row, start=1)]
    write_file(path, "\n".join(lines) + "\n")
