"""ICGEM gravity field files, versions 1.0 and 2.0."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from scipy.special import gammaln

from force_models.gravity_field import GravityField, TimeTerm, TimeTerms
from force_models.stokes import Stokes, TideSystem, cosine, layout, resize, unpack
from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes, write_file
from grace_l2.formats.table import Table, header_end, header_number
from orbit.time import gps_seconds
from orbit.vectors import Array

_KINDS: dict[bytes, Literal["offset", "trend", "cosine", "sine"]] = {
    b"gfct": "offset",
    b"trnd": "trend",
    b"dot": "trend",
    b"acos": "cosine",
    b"asin": "sine",
}
# What readers look for in the headers of ICGEM and SHM files.
_KEYWORDS = (
    "product_type|modelname|gravity_constant|radius|max_degree|errors|norm|tide_system|format|key|_of_head"
    "|gravity_param|tide_flag|unused_days|time_period|YAML"
)


def read_icgem(path: Path, max_degree: int | None = None) -> GravityField:
    content = read_bytes(path)
    start = header_end(content, rb"end_of_head")
    if start is None:
        raise InputError(f"{path} has no end_of_head line, so it is cut short or not ICGEM. Download it again.")
    header = re.split(r"begin_of_head", decode(content[:start]), flags=re.I)[-1]
    gm, radius = header_constants(path, header)
    declared = header_degree(path, header, "max_degree", r"^\s*max_degree")
    if header_keyword(header, "product_type").startswith("topo"):
        raise InputError(f"{path} holds topography. Give a gravity field.")

    whole = Table.read(path, content, start, columns=11)
    whole.require(np.isin(whole.words, [b"gfc", *_KINDS]), "is not an ICGEM record, or holds stray text")
    whole.require(whole.counts >= 4, "lacks degree, order, C or S")
    whole.require(whole.numbers[:, 0] <= declared, f"lies above the header's max_degree, {declared}")
    whole.require_whole_last_line()
    alike = whole.counts[whole.words == whole.words[-1:]] if len(whole) else whole.counts
    if len(alike) > 1 and alike[-1] < alike[-2] and not content.rstrip(b" \t").endswith(b"\n"):
        raise InputError(f"{path} ends inside its last line. Download it again.")
    table, top = whole.up_to(max_degree)
    table.require_complete(min(declared, max_degree or declared))

    has_intervals = "icgem2" in header_keyword(header, "format")
    plain = table[(table.words == b"gfc") | ((table.words == b"gfct") & (not has_intervals))]
    factors = _normalisation(top) if header_keyword(header, "norm").startswith("unnorm") else np.ones((top + 1) ** 2)
    constant = Stokes(factors * plain.coefficients(top), gm, radius, header_tide_system(header))
    with_sigmas = plain[plain.counts >= 6]
    with_sigmas.require(with_sigmas.numbers[:, 4:6].min(axis=1) >= 0, "has a negative standard deviation")
    sigmas = factors * with_sigmas.coefficients(top, column=4) if len(with_sigmas) else None

    terms = _time_terms(table, has_intervals)
    variations = None
    if terms:
        reach = max(int(rows.numbers[:, 0].max()) for rows in terms.values())
        sets = np.array([rows.coefficients(reach) for rows in terms.values()]) * resize(factors, reach)
        variations = TimeTerms(replace(constant, coefficients=sets), tuple(terms))
    name = re.findall(r"^\s*modelname\s+(\S+)", header, re.M | re.I)
    return GravityField(constant, variations, sigmas, name[-1] if name else path.stem)


def header_constants(path: Path, header: str) -> tuple[float, float]:
    """GM and the radius."""
    gm = header_number(path, header, "earth_gravity_constant", r"^\s*(?:earth_)?gravity_constant")
    return require_constants(path, gm, header_number(path, header, "radius", r"^\s*radius"))


def header_degree(path: Path, header: str, label: str, pattern: str) -> int:
    degree = header_number(path, header, label, pattern)
    if not 0 <= degree <= 100_000:
        raise InputError(f"{path}: {label} is {degree:g}, which is impossible. Mend the header.")
    return int(degree)


def require_constants(path: Path, gm: float, radius: float) -> tuple[float, float]:
    if not (3.9e14 < gm < 4.1e14 and 6.3e6 < radius < 6.4e6):
        raise InputError(
            f"{path}: GM {gm:g} and radius {radius:g} are not the Earth's in m³/s² and m. Mend the header."
        )
    return gm, radius


def header_keyword(header: str, key: str) -> str:
    found = re.findall(rf"^[ \t]*{key}[ \t]+([^\n]*)", header, re.M | re.I)
    return found[-1].strip().lower() if found else ""


def header_tide_system(header: str) -> TideSystem:
    text = re.sub(r"[\s-]+", "_", header_keyword(header, "tide_system"))
    return next((system for system in get_args(TideSystem) if text.startswith(system)), "unknown")


def _normalisation(max_degree: int) -> Array:
    n, m, _ = layout(max_degree)
    return np.exp((gammaln(n + m + 1) - gammaln(n - m + 1)) / 2) / np.sqrt((2 - (m == 0)) * (2 * n + 1))


def _time_terms(table: Table, has_intervals: bool) -> dict[TimeTerm, Table]:
    """The rows that go with each function of time."""
    terms = {}
    references = table[table.words == b"gfct"]
    epoch_of = np.full(int(table.numbers[:, 0].max(initial=0) + 1) ** 2, np.nan)
    epoch_of[cosine(*references.indices())] = _from_end(references, 0)
    for word, kind in _KINDS.items():
        rows = table[table.words == word]
        periodic = int(kind in ("cosine", "sine"))
        extras = periodic + (2 if has_intervals else kind == "offset")
        rows.require(np.isin(rows.counts - extras, (4, 6, 8)), "has too few or too many numbers for its key")
        if kind == "offset" and not has_intervals:
            continue
        period = _from_end(rows, 0) if periodic else np.ones(len(rows))
        rows.require(period > 0, "has no valid period")
        if has_intervals:
            dates = _from_end(rows, periodic + 1), _from_end(rows, periodic)
        else:
            dates = (epoch_of[cosine(*rows.indices())],) * 2
            rows.require(~np.isnan(dates[0]), "has no gfct record to give its epoch")
        keys, which = np.unique(np.column_stack([period, *dates]), axis=0, return_inverse=True)
        for i, (years, first, last) in enumerate(keys):
            group = rows[which.ravel() == i]
            epoch = stamp_to_time(group, first)
            interval = (epoch, stamp_to_time(group, last)) if has_intervals else ()
            terms[TimeTerm(kind, epoch, years, *interval)] = group
    return terms


def _from_end(rows: Table, back: int) -> Array:
    return rows.numbers[np.arange(len(rows)), np.minimum(rows.counts - 1 - back, rows.numbers.shape[1] - 1)]


def stamp_to_time(rows: Table, stamp: float) -> float:
    """GPS seconds of yyyymmdd.hhmm. Minute 60 occurs in real files, so the clock is added to the date."""
    try:
        day, clock = divmod(round(stamp * 10000), 10000)
        return gps_seconds(datetime.date(day // 10000, day // 100 % 100, day % 100)) + 60 * (
            60 * (clock // 100) + clock % 100
        )
    except (ValueError, OverflowError):
        rows.require(np.zeros(len(rows), bool), f"goes with {stamp:.4f}, which is not a date yyyymmdd.hhmm")
        raise


def write_icgem(
    path: Path, field: Stokes, name: str, sigmas: Array | None = None, comments: Iterable[str] = ()
) -> None:
    """Version 1.0, from degree 0, in the plain form that the most programs read."""
    keywords = {"product_type": "gravity_field", **header_keywords(field, name)}
    keywords["errors"] = "no" if sigmas is None else "formal"
    lines = [f"# {free_text(line)}" for comment in comments for line in comment.splitlines()]
    lines += ["begin_of_head " + "=" * 66, *(f"{key:<23}{value}" for key, value in keywords.items())]
    lines += ["key    L    M  C  S" + ("" if sigmas is None else "  sigma_C  sigma_S"), "end_of_head " + "=" * 68]
    columns = [*unpack(field.coefficients), *(() if sigmas is None else unpack(sigmas)[2:])]
    record = "gfc %4d %4d % .16e % .16e" + ("" if sigmas is None else " %.6e %.6e")
    lines += [record % tuple(row) for row in np.column_stack(columns).tolist()]
    write_file(path, "\n".join(lines) + "\n")


def header_keywords(field: Stokes, name: str) -> dict[str, str]:
    return {
        "modelname": free_text(re.sub(r"\s+", "_", name)),
        "earth_gravity_constant": f"{field.gm:.12e}",
        "radius": f"{field.radius:.12e}",
        "max_degree": str(field.max_degree),
        "norm": "fully_normalized",
        "tide_system": field.tide_system,
    }


def free_text(text: str) -> str:
    """ASCII in which no reader finds a keyword: a keyword's second letter is percent-encoded, as in a URL."""
    plain = "".join(c if " " <= c <= "~" and c != "%" else "".join(f"%{b:02X}" for b in c.encode()) for c in text)
    return re.sub(_KEYWORDS, lambda word: f"{word[0][0]}%{ord(word[0][1]):02X}{word[0][2:]}", plain, flags=re.I)
