"""Earth orientation tables: IERS C04, finals2000A, and the text layout of GROOPS."""

import re
from pathlib import Path

import astropy_iers_data
import numpy as np

from grace_l2.errors import InputError
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.limits import LARGEST_SERIES
from grace_l2.io.table import TextTable
from orbit.earth_rotation import ARCSECOND, EopTable
from orbit.time import calendar
from orbit.vectors import Array

# By the place of the MJD: the numbers that a line may hold, and the columns of MJD, x, y, UT1−UTC, dX, dY.
_LAYOUTS = {
    0: ((7,), (0, 1, 2, 3, 5, 6)),  # GROOPS
    3: ((10, 16), (3, 4, 5, 6, 8, 9)),  # 14 C04 and older
    4: ((10, 13, 21), (4, 5, 6, 7, 8, 9)),  # 20 C04
}
_TABLE_RECORD = re.compile(rb"^[ \t]*(\d{4}(\s+\d{1,2}){2,3}\s+\d{5}\b|\d\.\d+e\+04(\s+\S+){6}\s*$)", re.M)
_FINALS_START = re.compile(rb"^[ \d]{6} \d{5}\.\d\d [IP] ", re.M)
# The date; polar motion and UT1; then, each perhaps blank, LOD, the pole offsets and Bulletin B.
_FINALS_RECORD = re.compile(
    rb"[ \d]{6} \d{5}\.\d\d"
    rb"( [IP] ( ?([ \d-]{2}\.\d{6}){2}){2}  [IP]([ \d-]{2}\.\d{7}){2}[ \d.IP-]*)?"
)
_FINALS_LINE_ENDS = (15, 78, 93, 134, 165, 185)
_OTHER_QUANTITY = re.compile(r"\bd_?psi\b|\bd_?eps|\bUT1R\b|\bUT1 ?- ?TAI\b", re.I)
_FIRST_LEAP_SECOND_MJD = 41317
# dX and dY stay near 0.3 mas, while dPsi against IAU 1980 has been below −30 mas since the late 1990s.
_LARGEST_POLE_OFFSET = 5e-3 * ARCSECOND
_GET_DX_DY = "Give the IAU 2000 series, with UT1-UTC, dX and dY: eopc04.1962-now or finals2000A"


def eop_file(named: Path | None) -> Path:
    """The table that `inputs.eop` names, or else the installed one."""
    return named or Path(astropy_iers_data.IERS_B_FILE)


def is_eop(content: bytes) -> bool:
    """Whether this is the start of an Earth orientation table."""
    return any(pattern.search(content, 0, 100_000) for pattern in (_TABLE_RECORD, _FINALS_START))


def read_eop(path: Path) -> EopTable:
    """The Earth orientation parameters of a table, from 1972 on."""
    content = read_bytes(path, LARGEST_SERIES)
    is_finals = _FINALS_START.search(content, 0, 100_000)
    table, values, predicted = _finals(path, content) if is_finals else (*_columns(path, content), {})
    recent = values[:, 0] >= _FIRST_LEAP_SECOND_MJD
    table, values = table[recent], values[recent]
    if len(table) < 4:
        raise InputError(f"{path} has fewer than four days after 1972. Get a longer table.")
    table.require((np.abs(values[:, 1:]) < 1).all(axis=1), "does not hold angles in arcseconds and UT1-UTC in seconds")
    eop = EopTable(values[:, 0], ARCSECOND * values[:, 1:3], values[:, 3], ARCSECOND * values[:, 4:], predicted)
    if (offset := -np.median(eop.celestial_pole_offset[:, 0])) > _LARGEST_POLE_OFFSET:
        raise InputError(
            f"{path} has celestial pole offsets of {1e3 * offset / ARCSECOND:.0f} mas, so they are dPsi and dEps "
            f"against IAU 1980. {_GET_DX_DY}."
        )
    table.require(np.append(True, np.diff(eop.mjd_utc) == 1), "is not the day after the line before it")
    jump = "has a jump in UT1 that is no known leap second (upgrade astropy-iers-data if it is a new one)"
    table.require(np.append(True, np.abs(np.diff(eop.ut1_minus_gps)) < 0.1), jump)
    return eop


def prediction_warning(path: Path, eop: EopTable, stop: float) -> str | None:
    """The warning that epochs up to `stop` pass the last measured day. It is the same for every such `stop`."""
    first_days = {name: int(np.searchsorted(eop.mjd_utc, mjd)) for name, mjd in eop.predicted_from_mjd.items()}
    if not any(stop > eop.time[max(day - 1, 0)] for day in first_days.values()):
        return None
    parts = ", ".join(f"{name} from {calendar(eop.time[day]):%Y-%m-%d}" for name, day in first_days.items())
    return f"Predictions of Earth orientation are used: {path.name} predicts {parts}. Run again with a newer table."


def _columns(path: Path, content: bytes) -> tuple[TextTable, Array]:
    """The records of C04 or GROOPS, and their MJD, x, y, UT1−UTC, dX and dY, in arcseconds and seconds."""
    first = _TABLE_RECORD.search(content, 0, 100_000)
    start = first.start() if first else len(content)
    table = TextTable.read(path, content, start, columns=10)
    counts, columns = _LAYOUTS.get(int(np.argmax(table.numbers[0] > 1e4)) if len(table) else -1, ((), ()))
    if not counts or table.counts[0] not in counts:
        raise InputError(f"{path} is neither IERS C04 nor finals2000A. Leave out inputs.eop to use the installed one.")
    for number, line in enumerate(decode(content[:start]).split("\n"), start=1):
        if "MJD" in line.upper() and (other := _OTHER_QUANTITY.search(line)):
            name = "dPsi and dEps" if other[0][0] in "dD" else other[0]
            raise InputError(f"{path}, line {number}: the columns hold {name}. {_GET_DX_DY}.")
    table.require_numbers(table.counts[0], "has other columns than the first record")
    return table, table.numbers[:, columns]


def _finals(path: Path, content: bytes) -> tuple[TextTable, Array, dict[str, float]]:
    """Records and values of finals2000A, from Bulletin B where given, and the first MJD of each kind of prediction."""
    from astropy.io import ascii as astropy_ascii  # slow to import

    table, lines = TextTable.read(path, content, 0, columns=1), content.split(b"\n")
    records = [lines[number].rstrip() for number in table.lines]
    is_record = [len(line) in _FINALS_LINE_ENDS and bool(_FINALS_RECORD.fullmatch(line)) for line in records]
    table.require(is_record, "does not fill the columns of finals2000A")
    has_values = np.array([len(line) > _FINALS_LINE_ENDS[0] for line in records])
    # astropy's IERS_A.read wants an unpacked file that ends in predictions, so its reader and layout are used directly.
    layout = Path(astropy_iers_data.IERS_A_README).read_text().splitlines()
    try:
        text = [*layout, "-" * 80, *(line.decode() for line in records)]
        finals = astropy_ascii.read(text, format="cds", guess=False)[has_values]
    except ValueError:
        raise InputError(f"{path} has a value that is not a number. Download it again.") from None

    def columns(*names: str) -> Array:
        return np.column_stack([np.ma.filled(finals[name], np.nan) for name in names])

    final = columns("PM_X_B", "PM_Y_B", "UT1_UTC_B", "dX_2000A_B", "dY_2000A_B")
    rapid = columns("PM_x_A", "PM_y_A", "UT1_UTC_A", "dX_2000A_A", "dY_2000A_A")
    mjd, values = columns("MJD")[:, 0], np.where(np.isnan(final), rapid, final) * [1, 1, 1, 1e-3, 1e-3]
    flags = [np.ma.filled(finals[f"{name}Flag_A"], "P") for name in ("PolPM", "PolPM", "UT1", "Nut", "Nut")]
    measured = np.isfinite(final) | (np.column_stack(flags) == "I")
    predicted = {
        name: float(mjd[known.all(axis=1)].max(initial=mjd[0] - 1)) + 1
        for name, known in (("polar motion and UT1", measured[:, :3]), ("dX and dY", measured[:, 3:]))
        if not known[-1].all()
    }
    # dX and dY are predicted for fewer days than the rest. After those, the nutation model stands alone.
    values[np.isnan(values) & (mjd >= predicted.get("dX and dY", np.inf))[:, None]] = 0
    return table[has_values], np.column_stack([mjd, values]), predicted
