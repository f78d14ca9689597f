"""Tables in CSV, in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from numpy.typing import NDArray

from grace_l2.io.files import write_file
from grace_l2.io.local_paths import with_short_paths

Row = dict[str, Any]


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write rows as CSV, with a column for each key in the order of first use. None is an empty cell.

    Absolute paths lose their folders, because users pass tables on.
    """
    names = list(dict.fromkeys(key for row in rows for key in row))
    columns = [with_short_paths([row.get(name) for row in rows]) for name in names]
    text = io.StringIO()
    csv.writer(text).writerows(map(_cells, [names, *zip(*columns, strict=True)]))
    write_file(path, text.getvalue().encode(errors="backslashreplace"))


def append_columns(file: TextIO, table: Mapping[str, NDArray[Any]]) -> None:
    """Append to a long table of our own numbers and codes: `time` to the microsecond, the rest to seven digits."""
    if not file.tell():
        file.write(",".join(table) + "\n")
    formats = ["%.15g" if name == "time" else "%s" if table[name].dtype.kind in "SU" else "%.7g" for name in table]
    columns = ((column.astype(str) if column.dtype.kind == "S" else column).tolist() for column in table.values())
    file.write("".join(map((",".join(formats) + "\n").__mod__, zip(*columns, strict=True))))


def _cells(values: Iterable[Any]) -> list[Any]:
    """A spreadsheet would run text that starts like a formula."""
    return [re.sub(r"^(?=\s*[=+\-@]|[\t\r])", "'", value) if isinstance(value, str) else value for value in values]
