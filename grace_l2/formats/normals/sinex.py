"""Normal equations of gravity fields in SINEX 2.02, as EGSIEM and COST-G exchange them."""

import datetime
import json
import re
from dataclasses import dataclass
from math import isqrt
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import has_flattening
from force_models.stokes import HIGHEST_DEGREE, Integers, Stokes, cosine, sine, size
from grace_l2.errors import InputError
from grace_l2.formats.gravity.field_days import days_between
from grace_l2.formats.gravity.icgem import header_constants, header_keyword, header_tide_system, is_unnormalised
from grace_l2.formats.gravity.tide_system import with_tide_system
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.stored import NormalsHeader
from grace_l2.formats.repeats import contradiction
from grace_l2.formats.sinex_blocks import find_blocks
from grace_l2.io.files import decode, read_bytes, read_start
from grace_l2.io.limits import LARGEST_MATRIX
from grace_l2.io.table import TextTable, header_number
from neq import NormalEquations, TiledMatrix
from orbit.vectors import Array

MATRIX, VECTOR = "SOLUTION/NORMAL_EQUATION_MATRIX", "SOLUTION/NORMAL_EQUATION_VECTOR"
# In our own files, the lines of FILE/COMMENT that begin with this word hold percent-encoded JSON.
ORIGIN = "grace-l2_origin"
# Index, type, degree, point code, order, epoch, unit, constraint code, value. The sigma may touch the value.
_RECORD = re.compile(
    r"\s*(\d{1,9})\s*([CS])N\s+(\d{1,9})\s+(?:[^\d\s]+\s+)?(\d{1,9})\s+\d+:\d+:\d+\s+(?:(\S+)\s+)?([012])\s*"
    r"([-+]?(?:\d+\.\d*|\.\d+)[ed][-+]?(?:\d{2,3}(?!\S)|\d\d(?=\d?\.\d))|(?<=\s)-?0\.0*(?!\S))",
    re.I,
)
# The matrix of degree 96 is 1.2 GB of text, and is scanned in pieces of this many bytes.
_PIECE = 1 << 23


@dataclass(frozen=True)
class _Vector:
    """A vector block, in the file's order: each parameter's index in a coefficient vector, and its value."""

    indices: Integers
    values: Array
    is_constrained: bool


@dataclass(frozen=True)
class _File:
    """A SINEX file, and where the lines of each block start and stop."""

    path: Path
    content: bytes
    blocks: dict[str, tuple[int, int]]

    def span(self, name: str) -> tuple[int, int]:
        if name not in self.blocks:
            raise InputError(f"{self.path} has no {name} block. Get a SINEX file with complete normal equations.")
        return self.blocks[name]

    def text(self, name: str) -> str:
        return decode(self.content[slice(*self.span(name))])

    @property
    def comment(self) -> str:
        return self.text("FILE/COMMENT") if "FILE/COMMENT" in self.blocks else ""

    def refuse(self, block: str, line: int, problem: str) -> NoReturn:
        number = self.content.count(b"\n", 0, self.blocks[block][0]) + line + 1
        quote = self.text(block).split("\n")[line].strip()[:80]
        raise InputError(f"{self.path}, line {number:,}: {quote!r} {problem}.")


def is_sinex(path: Path) -> bool:
    """Whether a file starts as SINEX does."""
    return re.match(rb"\s*(%=SNX|\+FILE/REFERENCE)", read_start(path)) is not None


def read_sinex(path: Path) -> tuple[NormalEquations, NormalsHeader]:
    """The normal equations of a SINEX file. The unknowns are corrections to the APRIORI block, degree by degree.

    What had to be assumed is told in the header's `provenance["warnings"]`. Our own files also give its "origin".
    """
    file, warnings = _open(path), list[str]()
    vector, apriori = _vector(file, VECTOR), _vector(file, "SOLUTION/APRIORI")
    if not np.array_equal(vector.indices, apriori.indices):
        raise InputError(f"{path}: SOLUTION/APRIORI and {VECTOR} list different parameters. Get the file again.")
    declared, count = file.content[:200].split(b"\n")[0].split()[8:9], len(vector.indices)
    if declared and declared[0].isdigit() and int(declared[0]) != count:
        raise InputError(f"{path} declares {int(declared[0])} parameters and lists {count}. Get it again.")
    order = np.argsort(vector.indices)
    reference = _reference(file, apriori, warnings)
    names = coefficient_names(0, reference.max_degree)
    parameters, matrix = tuple(names[index] for index in vector.indices[order]), _matrix(file, np.argsort(order))
    normals = NormalEquations(parameters, matrix, vector.values[order], *_statistics(file, count))
    if (weak := normals.matrix.diagonal() <= 0).any():
        raise InputError(f"{path} has no positive diagonal element for {parameters[weak.argmax()]}. Get it again.")
    if "SOLUTION/ESTIMATE" in file.blocks and not _solves(_vector(file, "SOLUTION/ESTIMATE"), normals, reference):
        warnings.append(f"The estimates in {path.name} do not solve its normal equations. Lines may be missing.")
    return normals, NormalsHeader(reference, _days(file), {"warnings": warnings, **_origin(file)})


def _origin(file: _File) -> dict[str, Any]:
    text = "".join(re.findall(rf"^ *{ORIGIN} +(\S+)", file.comment, re.M))
    try:
        return {"origin": dict(json.loads(unquote(text)))} if text else {}
    except (ValueError, TypeError):
        raise InputError(f"{file.path}: the lines {ORIGIN} of FILE/COMMENT are damaged. Get the file again.") from None


def _open(path: Path) -> _File:
    content = read_bytes(path, LARGEST_MATRIX)
    if not content.lstrip().startswith(b"%=SNX"):
        raise InputError(f"{path} does not begin with %=SNX, so it is not a whole SINEX file. Get it again.")
    blocks: dict[str, tuple[int, int]] = {}
    for block in find_blocks(path, content):
        start, stop = blocks.setdefault(block.name, (block.start, block.stop))
        is_second = start != block.start and block.name.startswith("SOLUTION")
        if is_second and memoryview(content)[start:stop] != memoryview(content)[block.start : block.stop]:
            raise InputError(f"{path} has two {block.name} blocks. Keep each solution in a file of its own.")
    if b"%ENDSNX" not in content[-100_000:].upper():
        raise InputError(f"{path} does not end with %ENDSNX. Download it again, or if it is whole, add that line.")
    return _File(path, content, blocks)


def _vector(file: _File, block: str) -> _Vector:
    rows: dict[int, tuple[int, float]] = {}
    is_constrained = False
    for i, line in enumerate(file.text(block).split("\n")):
        if not line.strip() or line.startswith("*"):
            continue
        if not (match := _RECORD.match(line)):
            if line.split()[1:2] not in ([], ["CN"], ["SN"]):
                file.refuse(block, i, "is not a Stokes coefficient (CN or SN). Eliminate other parameters first")
            file.refuse(block, i, "is not a whole record with a finite value. Get the file again")
        index, n, m, is_sine = int(match[1]), int(match[3]), int(match[4]), match[2].upper() == "S"
        if not m <= n <= HIGHEST_DEGREE or (is_sine and m == 0):
            file.refuse(block, i, "has no valid degree and order. Get the file again")
        if (match[5] or "").strip("-").lower() not in ("", "1", "none", "n/a"):
            file.refuse(block, i, f"has the unit {match[5]}. Convert the equations to dimensionless coefficients")
        value = float(match[7].lower().replace("d", "e"))
        if not np.isfinite(value):
            file.refuse(block, i, "is not a whole record with a finite value. Get the file again")
        row = (sine if is_sine else cosine)(n, m), value
        if rows.setdefault(index, row) != row:
            file.refuse(block, i, "repeats an index with other values. Get the file again")
        is_constrained |= match[6] != "2"
    if missing := [index for index in range(1, max(len(rows), 1) + 1) if index not in rows]:
        raise InputError(f"{file.path}: {block} lacks parameter {missing[0]}. Get the file again.")
    indices, values = (np.array(column) for column in zip(*(rows[index] for index in sorted(rows)), strict=True))
    if len(np.unique(indices)) < len(indices):
        raise InputError(f"{file.path}: {block} lists a coefficient twice. Keep each epoch in a file of its own.")
    return _Vector(indices, values, is_constrained)


def _matrix(file: _File, position: Integers) -> TiledMatrix:
    """`position` is where each of the file's parameters goes. Elements that the file omits are zero."""
    matrix, (start, end) = TiledMatrix(len(position)), file.span(MATRIX)
    edges = np.array([span.start for span in matrix.spans])
    tile_of = np.searchsorted(edges, np.arange(matrix.order), side="right") - 1
    while start < end:
        stop = file.content.find(b"\n", min(start + _PIECE, end - 1)) + 1
        table, start = TextTable.read(file.path, file.content, start, columns=5, stop=stop), stop
        table = table[table.words.astype("S1") != b"*"]
        table.require((table.words == b"") & (table.counts >= 3) & (table.counts <= 5), "is not a row of the matrix")
        first, values = table.numbers[:, :2] - 1, table.numbers[:, 2:]
        i, j = np.broadcast_arrays(first[:, :1], first[:, 1:] + np.arange(3))
        inside = (np.maximum(i, j) < matrix.order) & (np.minimum(i, j) >= 0) & (i % 1 == 0) & (j % 1 == 0)
        table.require((inside | (values == 0)).all(axis=1), "lies outside the matrix")
        i, j = (position[index[values != 0].astype(np.intp)] for index in (i, j))
        i, j, values = np.maximum(i, j), np.minimum(i, j), values[values != 0]
        keys = tile_of[i] * len(edges) + tile_of[j]
        for key in np.flatnonzero(np.bincount(keys)):
            (down, across), chosen = divmod(int(key), len(edges)), keys == key
            elements = i[chosen] - edges[down], j[chosen] - edges[across]
            _store(file.path, matrix.tiles[down, across], elements, values[chosen])
    return matrix


def _store(path: Path, tile: Array, elements: tuple[Integers, Integers], values: Array) -> None:
    """Put values into a tile. An element that is given twice must have one value, apart from rounding."""
    earlier = tile[elements]
    tile[elements] = values
    for others in (np.where(earlier == 0, values, earlier), tile[elements]):
        if np.any(np.abs(others - values) > 1e-9 * np.abs(values)):
            raise contradiction(f"{path}: {MATRIX}", "an element")


def _statistics(file: _File, count: int) -> tuple[float, int, int]:
    """The square sum, the observations, and the unknowns that were pre-eliminated before the file was written."""
    text = file.text("SOLUTION/STATISTICS")

    def number(label: str) -> float:
        if len(set(re.findall(rf"^\s*{label}\s*(\S+)", text, re.M))) > 1:
            raise contradiction(f"{file.path}: SOLUTION/STATISTICS", label)
        return header_number(file.path, text, label, rf"^\s*{label}")

    square_sum, observations = number("WEIGHTED SQUARE SUM OF O-C"), round(number("NUMBER OF OBSERVATIONS"))
    if "NUMBER OF DEGREES OF FREEDOM" in text:
        unknowns = observations - round(number("NUMBER OF DEGREES OF FREEDOM"))
    else:
        unknowns = round(number("NUMBER OF UNKNOWNS")) if "NUMBER OF UNKNOWNS" in text else count
    if not 0 <= square_sum < np.inf or observations < 1:
        raise InputError(f"{file.path}: SOLUTION/STATISTICS has no valid square sum or count. Get the file again.")
    return square_sum, observations, max(unknowns - count, 0)


def _reference(file: _File, apriori: _Vector, warnings: list[str]) -> Stokes:
    name, comment = file.path.name, file.comment
    coefficients = np.zeros(size(max(isqrt(apriori.indices.max()), 2)))
    coefficients[apriori.indices] = apriori.values
    if 0 not in apriori.indices and has_flattening(coefficients[cosine(2, 0)]):
        coefficients[0] = 1.0
    if is_unnormalised(file.path, comment):
        raise InputError(f"{file.path} holds unnormalised coefficients. Normalise its equations first.")
    if any(header_keyword(comment, key) for key in ("earth_gravity_constant", "gravity_constant", "radius")):
        gm, radius = header_constants(file.path, comment)
    else:
        gm, radius = EARTH_GM, EARTH_RADIUS
        warnings.append(f"{name} states no GM and radius. {gm:.10g} m³/s² and {radius} m are assumed.")
    return with_tide_system(file.path, Stokes(coefficients, gm, radius, header_tide_system(comment)), warnings)


def _solves(estimate: _Vector, normals: NormalEquations, reference: Stokes) -> bool:
    """Whether free estimates fit the equations, as totals or as increments: files hold either."""
    if estimate.is_constrained or len(estimate.indices) != len(normals.parameters):
        return True
    order = np.argsort(estimate.indices)
    values, scale = estimate.values[order], np.sqrt(normals.matrix.diagonal())
    tolerance = 1e-2 + 1e-6 * np.abs(normals.right_hand_side / scale).max()
    return any(
        np.abs((normals.matrix @ increments - normals.right_hand_side) / scale).max() < tolerance
        for increments in (values, values - reference.coefficients[estimate.indices[order]])
    )


def _days(file: _File) -> tuple[datetime.date, ...]:
    """Those that our own files list, or else all of the first line's span."""
    stamps = re.findall(r"(\d+):(\d+):(\d+)", decode(file.content[:200].lstrip().split(b"\n")[0]))[1:3]
    try:
        if listed := " ".join(re.findall(r"^ days_used +(.*)", file.comment, re.M)).split():
            return tuple(map(datetime.date.fromisoformat, listed))
        if len(stamps) < 2 or any(int(day) == 0 for _, day, _ in stamps):
            return ()
        start, stop = (
            datetime.datetime(int(year) % 100 + (2000 if int(year) % 100 <= 50 else 1900), 1, 1)
            + datetime.timedelta(int(day) - 1, int(seconds))
            for year, day, seconds in stamps
        )
    except (ValueError, OverflowError):
        raise InputError(f"{file.path} has an impossible date in its header. Get the file again.") from None
    return days_between(start.date(), max(stop - datetime.timedelta(seconds=1), start).date())
