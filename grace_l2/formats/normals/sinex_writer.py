"""Writing normal equations in SINEX 2.02, by the conventions of EGSIEM and COST-G."""

import datetime
import json
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from force_models.stokes import Integers, Stokes, layout
from grace_l2.formats.gravity.icgem import free_text, header_keywords
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.formats.normals.sinex import MATRIX, ORIGIN, VECTOR
from grace_l2.formats.normals.stored import NormalsHeader
from grace_l2.io.files import writing
from neq import NormalEquations, TiledMatrix
from orbit.vectors import Array

_COLUMNS = "*INDEX _TYPE_ CODE PT SOLN _REF_EPOCH__ UNIT S "


@dataclass(frozen=True)
class Estimate:
    """The solution that goes with the equations, as totals."""

    field: Stokes
    sigmas: Array
    is_constrained: bool = False


def write_sinex(
    path: Path,
    normals: NormalEquations,
    header: NormalsHeader,
    estimate: Estimate,
    agency: str,
    comments: Iterable[str] = (),
) -> None:
    """Write normal equations of Stokes coefficients alone. Pre-eliminated unknowns come off the observations."""
    reference, days, count = header.reference, header.days, len(normals.parameters)
    indices = stokes_indices(normals.parameters, header.reference.max_degree)
    n, m, is_sine = (array[indices] for array in layout(reference.max_degree))
    order = np.lexsort((is_sine, m, n))  # C20, C21, S21, C22, ...
    start, middle, stop = _span(days)
    code, sigmas = 1 if estimate.is_constrained else 2, estimate.sigmas[indices]

    def vector(name: str, title: str, values: Array, sigmas: Array | None = None) -> list[str]:
        lines = []
        for row, i in enumerate(order, start=1):
            kind, sigma = "SN" if is_sine[i] else "CN", "" if sigmas is None else f" {sigmas[i]:.5e}"
            lines.append(f" {row:5d} {kind}     {n[i]:4d} -- {m[i]:4d} {middle} ---- {code} {values[i]: .14e}{sigma}")
        return _block(name, [_COLUMNS + title + ("" if sigmas is None else " __STD_DEV__"), *lines])

    observations = normals.observations - normals.eliminated
    statistics = {
        "NUMBER OF OBSERVATIONS": observations,
        "NUMBER OF UNKNOWNS": count,
        "NUMBER OF DEGREES OF FREEDOM": observations - count,
        "WEIGHTED SQUARE SUM OF O-C": f"{normals.square_sum:.16e}",
    }
    name = "_".join(["grace-l2", agency[:20], *map(str, days[:1] + days[-1:])])
    keywords = [f"{key:<23}{value}" for key, value in header_keywords(reference, name).items()]
    keywords += [f"{'days_used':<23}{' '.join(map(str, days[i : i + 5]))}" for i in range(0, len(days), 5)]
    if origin := header.provenance.get("origin"):
        text = free_text(json.dumps(origin, separators=(",", ":"))).replace(" ", "%20")
        keywords += [f"{ORIGIN:<23}{text[i : i + 56]}" for i in range(0, len(text), 56)]
    now, agency = _stamp(datetime.datetime.now(datetime.UTC)), f"{agency[:3]:-<3}"
    lines = [
        f"%=SNX 2.02 {agency} {now} {agency} {start} {stop} C {count:05d} {code}",
        *(f"* {line}" for comment in comments for line in textwrap.wrap(free_text(comment), 78)),
        *_block("FILE/REFERENCE", [f" {'OUTPUT':<19}Gravity field normal equations", f" {'SOFTWARE':<19}grace-l2"]),
        *_block("FILE/COMMENT", [f" {line}" for line in keywords]),
        *_block("SOLUTION/STATISTICS", [f" {label:<30} {value:>22}" for label, value in statistics.items()]),
        *vector("SOLUTION/ESTIMATE", "___ESTIMATED_VALUE___", estimate.field.coefficients[indices], sigmas),
        *vector("SOLUTION/APRIORI", "____APRIORI_VALUE____", reference.coefficients[indices], np.zeros(count)),
        *vector(VECTOR, "___RIGHT_HAND_SIDE___", normals.right_hand_side),
        f"+{MATRIX} U",
        "*PARA1 PARA2 _______PARA2+0_______ _______PARA2+1_______ _______PARA2+2_______",
    ]
    with writing(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
        file.write("\n".join(lines) + "\n")
        file.writelines(_matrix_rows(normals.matrix, n.astype(np.intp), order))
        file.write(f"-{MATRIX} U\n%ENDSNX\n")


def _block(name: str, lines: list[str]) -> list[str]:
    return [f"+{name}", *lines, f"-{name}"]


def _stamp(moment: datetime.datetime) -> str:
    return f"{moment:%y:%j}:{3600 * moment.hour + 60 * moment.minute + moment.second:05d}"


def _span(days: tuple[datetime.date, ...]) -> list[str]:
    """Start, mean epoch and end."""
    if not days:
        return ["00:000:00000"] * 3
    start = datetime.datetime.combine(days[0], datetime.time())
    offsets = [(day - days[0]).days for day in days]
    return [_stamp(start + datetime.timedelta(at)) for at in (0, float(np.mean(offsets)) + 0.5, offsets[-1] + 1)]


def _matrix_rows(matrix: TiledMatrix, degrees: Integers, order: Integers) -> Iterator[str]:
    """The upper triangle, three numbers to a line. `order` moves parameters only within their degree."""
    columns = [f" {j + 1:5d}" for j in range(matrix.order)]
    edges = np.flatnonzero(np.diff(degrees, prepend=-1, append=-1)).tolist()
    for start, stop in pairwise(edges):
        block = matrix.lower(slice(start, matrix.order), slice(start, stop))
        block[: stop - start] += np.tril(block[: stop - start], -1).T
        block[np.abs(block) < 1e-99] = 0.0  # the exponent has two indices
        for i in range(start, stop):
            values = block[order[i:] - start, order[i] - start]
            lines = [columns[i] + column + " % .14e % .14e % .14e" for column in columns[i::3]]
            lines[-1] = lines[-1].removesuffix(" % .14e" * (-len(values) % 3))
            yield "\n".join(lines) % tuple(values.tolist()) + "\n"
