"""The parts that every report is made of, and the one HTML file that holds them."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from grace_l2.io.local_paths import with_short_paths, without_folders

# What a table's column shows of a record: a key, alone or with the column's unit per SI unit.
Column = str | tuple[str, float]


class Fact(NamedTuple):
    """One figure of the verdict."""

    label: str
    value: str
    note: str = ""


class Link(NamedTuple):
    """A table's cell that leads to another file."""

    text: str
    address: str


class Picture(NamedTuple):
    """A figure with its caption."""

    png: bytes
    caption: str

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


class Table(NamedTuple):
    """Rows under headings. With a `fold`, it is closed until that line is clicked."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    fold: str = ""

    @classmethod
    def of(cls, records: Iterable[Mapping[str, Any]], columns: Mapping[str, Column], fold: str = "") -> "Table":
        """A row per record, and `columns` by heading."""
        return cls(list(columns), [[_value(one, column) for column in columns.values()] for one in records], fold)


class Listing(NamedTuple):
    """Preformatted text, closed until the line `fold` is clicked."""

    fold: str
    text: str


Part = Picture | Table | Listing | str


@dataclass
class Page:
    """A report: a verdict, then sections. `is_good` colours the verdict; None is for a page that judges nothing.

    `setting` has rows of a heading and its text, for the top of the page.
    """

    title: str
    verdict: str
    facts: Sequence[Fact] = ()
    warnings: Sequence[str] = ()
    is_good: bool | None = None
    setting: Sequence[tuple[str, str]] = ()
    sections: dict[str, list[Part]] = field(default_factory=dict)

    def add(self, heading: str, parts: Iterable[Part]) -> None:
        if listed := list(parts):
            self.sections[heading] = [_with_short_paths(part) if isinstance(part, Table) else part for part in listed]

    def html(self) -> bytes:
        import jinja2

        loader = jinja2.PackageLoader("grace_l2", "report")
        environment = jinja2.Environment(loader=loader, autoescape=True, finalize=_for_other_readers)
        environment.filters.update(kind=lambda part: type(part).__name__, cell=_cell)
        facts = [*self.facts, Fact("Warnings", str(len(self.warnings)))]
        return environment.get_template("page.html").render(page=self, facts=facts).encode(errors="backslashreplace")


def _with_short_paths(table: Table) -> Table:
    columns = [with_short_paths(column) for column in zip(*table.rows, strict=True)]
    return table._replace(rows=[list(row) for row in zip(*columns, strict=True)])


def _for_other_readers(value: Any) -> Any:
    """Users pass reports on, so no text shows the folders of this machine."""
    return without_folders(value) if type(value) is str else value


def _value(record: Mapping[str, Any], column: Column) -> Any:
    if isinstance(column, str):
        return record.get(column)
    key, factor = column
    return None if record.get(key) is None else factor * record[key]


def digits(value: float) -> str:
    """A number as text: three significant digits, and no exponent at everyday sizes."""
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:#.3g}" if value else "0"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as “3 arcs”."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "–" if value is None else digits(value) if isinstance(value, float) else str(value)
