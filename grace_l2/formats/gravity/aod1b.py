"""AOD1B, releases 04 to 07: one file per day, with four components per epoch."""

import datetime
import gzip
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from force_models.mass_series import MassSeries
from force_models.stokes import HIGHEST_DEGREE, Stokes, unpack
from grace_l2.errors import InputError
from grace_l2.formats.gravity.icgem import require_constants
from grace_l2.formats.level1b.header import split_header
from grace_l2.formats.level1b.writer import classic_header, time_tag
from grace_l2.io.files import read_bytes, write_file
from grace_l2.io.limits import LARGEST_SERIES
from grace_l2.io.table import TextTable, header_number, require_normalised
from orbit.time import calendar, gps_seconds

# Each component, and the Level-2 product that is its mean.
MEAN_PRODUCTS = {"atm": "GAA", "ocn": "GAB", "glo": "GAC", "oba": "GAD"}
# The numbers that products made here have in place of a release of GFZ's: without atmospheric tides, and with them.
OWN_WITHOUT_TIDES, OWN_WITH_TIDES = 90, 91
_GM, _RADIUS = 3.986004418e14, 6378136.6  # those of the published files, which some readers take for granted
_DATA_SET = re.compile(
    rb"DATA\sSET\s*\d+:\s*(\d{1,9})\s+COEFFICIENTS\s+"
    rb"(?:FOR\s+(\S+)\s+(\d\d:\d\d:\d\d)\S*\s+)?"  # a tide's data sets have no epoch
    rb"OF\s+TYPE\s+(\w+)[^\n]*\n",
    re.I,
)
# A data set's epoch (NaN for a tide), type and number of coefficients, and where its rows start and stop in the file.
DataSet = tuple[float, str, int, int, int]


@dataclass(frozen=True)
class Aod1bFile:
    """A file whose data sets have been located but not parsed."""

    path: Path
    content: bytes
    header: str
    data_sets: list[DataSet]

    @property
    def release(self) -> int | None:
        found = re.search(r"atm_ocean_dealise\.(\d\d)", self.header) or re.search(r"_X_(\d\d)", self.path.name)
        return int(found[1]) if found else None

    @property
    def max_degree(self) -> int:
        degree = int(header_number(self.path, self.header, "MAXIMUM DEGREE", r"^MAXIMUM DEGREE\s*:"))
        if not 2 <= degree <= HIGHEST_DEGREE:
            raise InputError(f"{self.path}: MAXIMUM DEGREE must be from 2 to {HIGHEST_DEGREE}. Download it again.")
        return degree

    @property
    def declared_sets(self) -> int:
        return int(header_number(self.path, self.header, "NUMBER OF DATA SETS", r"^NUMBER OF DATA SETS\s*:"))

    def epochs(self, component: str) -> list[float]:
        """The epochs of one component, in the order of the file."""
        return [data_set[0] for data_set in self.data_sets if data_set[1] == component]

    def series(self, component: str, max_degree: int | None = None, until: float = np.inf) -> MassSeries:
        """One component, at the epochs up to the first after `until`."""
        times: list[float] = []
        fields = []
        for data_set in self.data_sets:
            time, kind = data_set[:2]
            if kind == component and (not times or times[-1] <= until):
                times.append(time)
                fields.append(self.coefficients(data_set, max_degree))
        if not times:
            raise InputError(f"{self.path} has no data set of type {component}. Download it again.")
        sets = replace(fields[0], coefficients=np.array([field.coefficients for field in fields]))
        return MassSeries(sets, np.array(times))

    def coefficients(self, data_set: DataSet, max_degree: int | None = None) -> Stokes:
        """The Stokes coefficients of one data set."""
        time, kind, count, start, stop = data_set
        gm = header_number(self.path, self.header, "CONSTANT GM", r"^CONSTANT GM[^:]*:")
        radius = header_number(self.path, self.header, "CONSTANT A", r"^CONSTANT A [^:]*:")
        require_constants(self.path, gm, radius)
        top = self.max_degree if max_degree is None else min(max_degree, self.max_degree)
        columns = 6 if re.search(r"^COEFF\S* ERRORS[^:]*:\s*YES", self.header, re.M | re.I) else 4
        table = TextTable.read(self.path, self.content, start, columns=4, stop=stop)
        table.require((table.counts == columns) & (table.words == b""), "does not hold degree, order, C and S")
        if len(table) != count:
            of_epoch = "" if np.isnan(time) else f" of {calendar(time)}"
            raise InputError(
                f"{self.path}: the {kind} set{of_epoch} has {len(table):,} of its {count:,} coefficients. "
                "Download the file again."
            )
        table.require_whole_last_line()
        table.require(table.numbers[:, 0] <= self.max_degree, "lies above the header's MAXIMUM DEGREE")
        table = table.up_to(top)[0]
        table.require_complete(top)
        return Stokes(table.coefficients(top), gm, radius)


def tide_in_header(header: str) -> str | None:
    """The wave that the header of one of AOD1B's tide files names. None for any other header."""
    found = re.search(r"^PARTIAL TIDE\s*:[ \t]*(\S*)", header, re.M)
    return found[1].upper() if found else None


def release_in_names(names: Iterable[str]) -> int | None:
    """The release of the daily AOD1B files among these names or paths. None if there are none, or several releases."""
    matches = (re.search(r"(?i)AOD1B_\d{4}-\d\d-\d\d_X_(\d\d)[^/]*$", name) for name in names)
    releases = {int(match[1]) for match in matches if match}
    return releases.pop() if len(releases) == 1 else None


def read_aod1b(path: Path, require_complete: bool = True) -> Aod1bFile:
    """A day of AOD1B with its data sets located. Without `require_complete`, it may stop after any of them."""
    file = read_aod1b_file(path)
    if wave := tide_in_header(file.header):
        raise InputError(f"{path} holds the tide {wave}, and not a day of AOD1B. It is for inputs.atmospheric_tides.")
    if any(np.isnan(data_set[0]) for data_set in file.data_sets):
        raise InputError(f"{path} has a data set without an epoch. Download it again.")
    if require_complete and len(file.data_sets) < file.declared_sets:
        raise InputError(
            f"{path} holds {len(file.data_sets)} of its {file.declared_sets} data sets. Download it again."
        )
    return file


def read_aod1b_file(path: Path) -> Aod1bFile:
    """Any file in AOD1B's layout, of a day or of a tide, with its data sets located."""
    content = read_bytes(path, LARGEST_SERIES)
    parts = split_header(content)
    if parts is None:
        raise InputError(f"{path} has no END OF HEADER line, so it is not AOD1B or ends in its header. Get it again.")
    matches = list(_DATA_SET.finditer(content, parts[1]))
    require_normalised(path, parts[0])
    if re.search(r"^FILE FORMAT[^:]*:\s*0", parts[0], re.M) and not matches:
        raise InputError(f"{path} is binary by its FILE FORMAT, but AOD1B is read as text. Get the published file.")
    data_sets = []
    for match, stop in zip(matches, [*(m.start() for m in matches[1:]), len(content)], strict=False):
        data_sets.append((_epoch(path, match), match[4].decode().lower(), int(match[1]), match.end(), stop))
    return Aod1bFile(path, content, parts[0], data_sets)


def _epoch(path: Path, title: re.Match[bytes]) -> float:
    if title[2] is None:
        return np.nan
    try:
        return gps_seconds(datetime.datetime.fromisoformat(b" ".join(title.group(2, 3)).decode("latin-1")))
    except ValueError:
        raise InputError(f"{path}: a data set has the impossible date {title[2]!r}. Download it again.") from None


def write_aod1b(folder: Path, components: dict[str, MassSeries]) -> Path:
    """Write one day in the layout of RL07, under its official name."""
    series = next(iter(components.values()))
    path = folder / f"AOD1B_{calendar(series.time[0]).date()}_X_07.asc"
    entries: dict[str, object] = {
        "PRODUCER AGENCY": "SIMULATED",
        "FILE TYPE ipAOD1BF": 999,
        "FILE FORMAT 0=BINARY 1=ASCII": 1,
        "TIME FIRST OBS(SEC PAST EPOCH)": time_tag(series.time[0]),
        "TIME LAST OBS(SEC PAST EPOCH)": time_tag(series.time[-1]),
        "FILENAME": path.name,
        "MAXIMUM DEGREE": series.sets.max_degree,
        "CONSTANT GM [M^3/S^2]": f"{series.sets.gm:.13E}",
        "CONSTANT A [M]": f"{series.sets.radius:.13E}",
        "NUMBER OF DATA SETS": len(series.time) * len(components),
    }
    write_file(path, classic_header(entries) + _data_sets(components))
    return path


def own_aod1b_name(day: datetime.date, release: int) -> str:
    """The name of a day's file of a product made here."""
    return f"AOD1B_{day}_X_{release}.asc.gz"


def write_own_aod1b(path: Path, components: dict[str, MassSeries], software: str, has_upper_air: bool) -> None:
    """Write one day of a product made here, gzipped, with the header lines of RL07."""
    components = {name: replace(one, sets=one.sets.rescaled(_GM, _RADIUS)) for name, one in components.items()}
    series = next(iter(components.values()))
    degree, sets = series.sets.max_degree, len(series.time) * len(components)
    entries: dict[str, object] = {
        "PRODUCER AGENCY": "grace-l2",
        "PRODUCER INSTITUTION": "A user of grace-l2; not an official product",
        "FILE TYPE ipAOD1BF": 999,
        "FILE FORMAT 0=BINARY 1=ASCII": 1,
        "NUMBER OF HEADER RECORDS": 0,
        "SOFTWARE VERSION": software,
        "REFERENCE DOCUMENTATION": "grace-l2 manual, From grids to models",
        "SATELLITE NAME": "GRACE X",
        "SENSOR NAME": "Not Applicable",
        "TIME EPOCH (GPS TIME)": "2000-01-01 12:00:00",
        "TIME FIRST OBS(SEC PAST EPOCH)": f"{series.time[0]:.6f} ({calendar(series.time[0])})",
        "TIME LAST OBS(SEC PAST EPOCH)": f"{series.time[-1]:.6f} ({calendar(series.time[-1])})",
        "NUMBER OF DATA RECORDS": sets * (degree + 1) * (degree + 2) // 2,
        "FILENAME": path.name.removesuffix(".gz"),
        "PROCESS LEVEL (1A OR 1B)": "1B",
        "PRESSURE TYPE (SP OR VI)": "VI" if has_upper_air else "SP",
        "MAXIMUM DEGREE": degree,
        "COEFFICIENTS ERRORS (YES/NO)": "NO",
        "COEFF. NORMALIZED (YES/NO)": "YES",
        "CONSTANT GM [M^3/S^2]": f"{_GM: .13E}",
        "CONSTANT A [M]": f"{_RADIUS: .13E}",
        "CONSTANT FLAT [-]": f"{298.25642: .13E}",
        "CONSTANT OMEGA [RAD/S]": f"{7.292115e-5: .13E}",
        "NUMBER OF DATA SETS": sets,
        "DATA FORMAT (N,M,C,S)": "(2(I3,x),E15.9,X,E15.9)",
    }
    entries["NUMBER OF HEADER RECORDS"] = len(entries)
    write_file(path, gzip.compress((classic_header(entries) + _data_sets(components)).encode(), 1, mtime=0))


def _data_sets(components: dict[str, MassSeries]) -> str:
    series = next(iter(components.values()))
    degrees, orders = np.tril_indices(series.sets.max_degree + 1)
    rows = "".join(f"{n:3d} {m:3d} % .8E % .8E\n" for n, m in zip(degrees.tolist(), orders.tolist(), strict=True))
    parts: list[str] = []
    for epoch, time in enumerate(series.time):
        for kind, component in components.items():
            values = np.column_stack(unpack(component.sets.coefficients[epoch])[2:])
            title = f"DATA SET {len(parts) + 1:02d}: {len(values):6d} COEFFICIENTS FOR {calendar(time)} OF TYPE {kind}"
            parts.append(f"{title}\n{rows % tuple(values.ravel().tolist())}")
    return "".join(parts)
