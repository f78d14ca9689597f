"""ICGEM gravity field files, versions 1.0 and 2.0."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.special import gammaln

from force_models.gravity_field import GravityField, TimeTerm, TimeTerms
from force_models.stokes import Stokes, TideSystem, cosine, layout, resize, size, unpack
from grace_l2.errors import InputError
from grace_l2.formats.gravity.tide_system import tide_system_named
from grace_l2.io.files import decode, read_bytes, write_file
from grace_l2.io.local_paths import without_folders
from grace_l2.io.table import HIGHEST_LISTED_DEGREE, TextTable, header_end, header_number
from orbit.time import calendar, gps_seconds
from orbit.vectors import Array

_KINDS: dict[bytes, Literal["offset", "trend", "cosine", "sine"]] = {
    b"gfct": "offset",
    b"trnd": "trend",
    b"dot": "trend",
    b"acos": "cosine",
    b"asin": "sine",
}
_KEYS = [b"gfc", *_KINDS]
# Any other line among the records is a comment. These are records, whole or damaged, and header lines out of place.
_NO_COMMENT = re.compile(
    rb"\s*(?:(?:gfct?|trnd|dot|acos|asin)\b(?!\s+[a-z]{4})|(?:gf?|trn?|do?|a|aco?|asi?)\s*$|[-+]?[\d.]+(?:\s+[-+.\d]|[ed])"
    rb"|(?!comment|cmmnt)\w+\s+\d+\s+\d+\s*[-+]?\d*\.\d|(?:tide_system|norm|radius|\w*gravity_constant)\s+\S+\s*$)",
    re.I,
)
# A number from here on is a date yyyymmdd, and no coefficient or sigma.
SMALLEST_STAMP = 1e7
# What readers look for in the headers of ICGEM and SHM files.
_KEYWORDS = (
    "product_type|modelname|gravity_constant|radius|max_degree|errors|norm|tide_system|format|key|_of_head"
    "|gravity_param|tide_flag|unused_days|time_period|YAML"
)


def read_icgem(path: Path, max_degree: int | None = None) -> GravityField:
    """The gravity field of an ICGEM file, fully normalised and with its time terms."""
    content = read_bytes(path)
    start = header_end(content, rb"end_of_head")
    if start is None:
        cure = "Give an ICGEM or SHM file."
        raise InputError(f"{path} has no end_of_head line, so it is not ICGEM or ends in its header. {cure}")
    text = decode(content[:start]).replace("\xa0", " ")
    header = re.split(r"begin_of_head", text, flags=re.I)[-1]
    header = header if "gravity_constant" in header.lower() else text
    gm, radius = header_constants(path, header)
    declared = header_degree(path, header, "max_degree", r"^\s*max_degree[ \t:=]*")
    _require_gravity(path, header)

    whole = _records(path, content, start)
    whole.require(whole.numbers[:, 0] <= declared, f"lies above the header's max_degree, {declared}")
    table, top = whole.up_to(max_degree)
    table.require_complete(min(declared, max_degree or declared), max_order=_max_order(path, header))

    dated = table[table.words == b"gfct"]
    has_intervals = "icgem2" in header_keyword(header, "format") or bool(np.any(_from_end(dated, 1) > SMALLEST_STAMP))
    plain = table[(table.words == b"gfc") | ((table.words == b"gfct") & (not has_intervals))]
    factors = _normalisation(top) if is_unnormalised(path, header) else np.ones(size(top))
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
        if has_intervals and len(dated):
            variations = replace(variations, spans=_spans(terms, plain))
    name = re.findall(r"^\s*modelname\s+(\S+)", header, re.M | re.I)
    return GravityField(constant, variations, sigmas, name[-1] if name else path.stem)


def read_icgem_anomaly(path: Path, max_degree: int | None = None) -> Stokes:
    """The coefficients of an ICGEM file of anomalies, such as a tide's wave or an epoch of a mass series."""
    field = read_icgem(path, max_degree)
    if field.variations or not field.is_anomaly:
        holds = "time terms" if field.variations else "the Earth's flattening"
        raise InputError(f"{path} holds {holds}, but must be one set of anomalies. Get the model's own file.")
    return field.constant


def _max_order(path: Path, header: str) -> int | None:
    """The order at which a model stops, if its header states one. The coefficients above it are zero."""
    if not header_keyword(header, "max(?:imum)?[_ ]order"):
        return None
    return header_degree(path, header, "max_order", r"^\s*max(?:imum)?[_ ]order[ \t:=]*")


def _require_gravity(path: Path, header: str) -> None:
    kind, version = header_keyword(header, "product[_ ]type"), header_keyword(header, "format")
    if kind.startswith("topo") or (kind and not re.search("gravit|potential|stokes|tid[ea]", kind)):
        raise InputError(f"{path} has the product_type {kind}. Give Stokes coefficients of a gravity_field.")
    if re.match(r"icgem\W*(?![12]\b)\d", version):
        raise InputError(f"{path} has the format {version}. Give it as icgem1.0 or icgem2.0.")


def _records(path: Path, content: bytes, start: int) -> TextTable:
    """The records, without the comments between and behind them."""
    table = TextTable.read(path, content, start, columns=11)
    is_odd = ~np.isin(table.words, _KEYS)
    is_record = ~is_odd
    is_record[is_odd] = [bool(_NO_COMMENT.match(line)) for line in table.texts(is_odd)]
    table = table.without_remarks(is_odd & is_record)[is_record]
    table.require(np.isin(table.words, _KEYS), "is not an ICGEM record, or holds stray text")
    is_zonal = (table.counts == 3) & (table.numbers[:, 1] == 0)
    table.require((table.counts >= 4) | is_zonal, "lacks degree, order, C or S")
    table.require_whole_last_line()
    return table


def is_unnormalised(path: Path, header: str) -> bool:
    """Whether the keyword `norm` says unnormalized. Any value but the format's two is refused."""
    norm = header_keyword(header, "norm")
    if re.match(r"\W*(?:un|non|not)[\W_]*norm", norm):
        return True
    if norm and (not re.match(r"\W*(?:full|normali[sz]ed|4\W*pi)", norm) or re.search("schmidt|ortho", norm)):
        raise InputError(f"{path} has the norm {norm}. Convert it to fully_normalized coefficients.")
    return False


def header_constants(path: Path, header: str) -> tuple[float, float]:
    """GM and the reference radius of an ICGEM header."""
    gm = header_number(path, header, "earth_gravity_constant", r"^\s*(?:earth_)?gravity_constant[ \t:=]*")
    return require_constants(path, gm, header_number(path, header, "radius", r"^\s*radius[ \t:=]*"))


def header_degree(path: Path, header: str, label: str, pattern: str) -> int:
    """The degree that a header declares after `pattern`."""
    degree = header_number(path, header, label, pattern)
    if not 0 <= degree <= HIGHEST_LISTED_DEGREE:
        raise InputError(f"{path}: {label} is {degree:g}, which is impossible. Mend the header.")
    return int(degree)


def require_constants(path: Path, gm: float, radius: float) -> tuple[float, float]:
    """GM and the reference radius, which are refused unless they are the Earth's in SI units."""
    if not (3.9e14 < gm < 4.1e14 and 6.3e6 < radius < 6.4e6):
        raise InputError(f"{path}: GM {gm:g} and radius {radius:g} are not the Earth's in m³/s² and m. Mend them.")
    return gm, radius


def header_keyword(header: str, key: str) -> str:
    """The last value of an ICGEM keyword in lower case, or an empty string."""
    found = re.findall(rf"^[ \t]*{key}[ \t:=]+([^\n]*)", header, re.M | re.I)
    return found[-1].strip().lower() if found else ""


def header_tide_system(header: str) -> TideSystem:
    """The tide system that an ICGEM header states."""
    return tide_system_named(header_keyword(header, "tide[_ ]?system"))


def _normalisation(max_degree: int) -> Array:
    n, m, _ = layout(max_degree)
    return np.exp((gammaln(n + m + 1) - gammaln(n - m + 1)) / 2) / np.sqrt((2 - (m == 0)) * (2 * n + 1))


def _time_terms(table: TextTable, has_intervals: bool) -> dict[TimeTerm, TextTable]:
    """The rows that go with each function of time."""
    terms = {}
    references = table[table.words == b"gfct"]
    epoch_of = np.full(int(table.numbers[:, 0].max(initial=0) + 1) ** 2, np.nan)
    epoch_of[cosine(*references.indices())] = _from_end(references, 0)
    for word, kind in _KINDS.items():
        rows = table[table.words == word]
        periods = 1 if kind in ("cosine", "sine") else 0
        stamps = 2 if has_intervals else 1 if kind == "offset" else 0
        rows.require(np.isin(rows.counts - periods - stamps, (4, 6, 8)), "has too few or too many numbers for its key")
        if kind == "offset" and not has_intervals:
            continue
        period = _from_end(rows, 0) if periods else np.ones(len(rows))
        rows.require(period > 0, "has no valid period")
        if has_intervals:
            dates = _from_end(rows, periods + 1), _from_end(rows, periods)
        else:
            dates = (epoch_of[cosine(*rows.indices())],) * 2
            rows.require(~np.isnan(dates[0]), "has no gfct record to give its epoch")
        keys, which = np.unique(np.column_stack([period, *dates]), axis=0, return_inverse=True)
        for i, (years, first, last) in enumerate(keys):
            group = rows[which.ravel() == i]
            if has_intervals:
                start, stop = _interval_edge(group, first), _interval_edge(group, last)
                group.require(np.full(len(group), start <= stop), "ends before it starts")
                terms[TimeTerm(kind, start, years, start, stop)] = group
            else:
                terms[TimeTerm(kind, stamp_to_time(group, first), years)] = group
    return terms


def _interval_edge(rows: TextTable, stamp: float) -> float:
    """An interval that ends at 23:59 includes that minute."""
    return stamp_to_time(rows, stamp) + (60 if round(stamp * 10000) % 10000 == 2359 else 0)


def _spans(terms: dict[TimeTerm, TextTable], constants: TextTable) -> tuple[tuple[float, float], ...]:
    """The stretches in which each coefficient with gfct records has one. Overlapping intervals are refused."""
    offsets = {term: rows for term, rows in terms.items() if term.kind == "offset"}
    indices = np.unique(np.concatenate([cosine(*rows.indices()) for rows in offsets.values()]))
    is_twice = np.isin(cosine(*constants.indices()), indices) & constants.numbers[:, 2:4].any(axis=1)
    constants.require(~is_twice, "gives a coefficient that has gfct records too")
    edges = np.unique([(term.start, term.stop) for term in offsets])
    given = np.zeros((len(edges) - 1, len(indices)), bool)
    for term, rows in offsets.items():
        stretches = given[np.searchsorted(edges, term.start) : np.searchsorted(edges, term.stop)]
        columns = np.searchsorted(indices, cosine(*rows.indices()))
        rows.require(~stretches[:, columns].any(axis=0), "overlaps another interval of its coefficient")
        stretches[:, columns] = True
    ends = edges[np.diff(given.all(axis=1), prepend=False, append=False)].tolist()
    if not ends:
        raise InputError(f"{constants.path} has no date at which all coefficients have an interval. Get it again.")
    return tuple(zip(ends[::2], ends[1::2], strict=True))


def _from_end(rows: TextTable, back: int) -> Array:
    return rows.numbers[np.arange(len(rows)), np.minimum(rows.counts - 1 - back, rows.numbers.shape[1] - 1)]


def stamp_to_time(rows: TextTable, stamp: float) -> float:
    """GPS seconds of yyyymmdd.hhmm. Minute 60 occurs in real files, so the clock is added to the date."""
    try:
        day, clock = divmod(round(stamp * 10000), 10000)
        hours, minutes = divmod(clock, 100)
        if hours > 24 or minutes > 60:
            raise ValueError(clock)
        return gps_seconds(datetime.date(day // 10000, day // 100 % 100, day % 100)) + 3600 * hours + 60 * minutes
    except (ValueError, OverflowError):
        rows.require(np.zeros(len(rows), bool), f"goes with {stamp:.4f}, which is not a date yyyymmdd.hhmm")
        raise


def write_icgem(
    path: Path, field: Stokes, name: str, sigmas: Array | None = None, comments: Iterable[str] = ()
) -> None:
    """Write a field as ICGEM 1.0, from degree 0, in the plain form that the most programs read."""
    lines = [*_header(field, name, sigmas is not None, comments), *_lines("gfc", field.coefficients, sigmas)]
    write_file(path, "\n".join(lines) + "\n")


def write_icgem_with_time_terms(
    path: Path, field: GravityField, term_sigmas: Array, comments: Iterable[str] = ()
) -> None:
    """Write a model as ICGEM 1.0. Its terms share one epoch, a midnight, and `term_sigmas` has a row for each.

    A coefficient whose terms and their errors are all zero gets a plain record.
    """
    constant, variations = field.constant, field.variations
    if variations is None:
        write_icgem(path, constant, field.name, field.sigmas, comments)
        return
    epoch = calendar(variations.terms[0].epoch).date()
    if any(
        term != TimeTerm(term.kind, gps_seconds(epoch), term.period_years) or term.kind == "offset"
        for term in variations.terms
    ):
        raise ValueError("ICGEM 1.0 holds only trends and periodic terms of one epoch")
    sigmas = np.zeros_like(constant.coefficients) if field.sigmas is None else field.sigmas
    plain = _lines("gfc", constant.coefficients, sigmas)
    dated = [_lines("gfct", constant.coefficients, sigmas, f" {epoch:%Y%m%d}")]
    for term, values, errors in zip(variations.terms, variations.sets.coefficients, term_sigmas, strict=True):
        period = "" if term.kind == "trend" else f" {float(term.period_years)}"
        dated.append(_lines({"trend": "trnd", "cosine": "acos", "sine": "asin"}[term.kind], values, errors, period))
    sizes = resize(np.sum(np.abs(variations.sets.coefficients) + term_sigmas, axis=0), constant.max_degree)
    varies = np.any(unpack(sizes)[2:], axis=0)
    lines = _header(constant, field.name, True, comments, "  t0[yyyymmdd] or period[y]")
    for i, line in enumerate(plain):
        lines += [records[i] for records in dated] if varies[i] else [line]
    write_file(path, "\n".join(lines) + "\n")


def _header(field: Stokes, name: str, has_sigmas: bool, comments: Iterable[str], last_column: str = "") -> list[str]:
    keywords = {"product_type": "gravity_field", **header_keywords(field, name)}
    keywords["errors"] = "formal" if has_sigmas else "no"
    lines = [f"# {free_text(line)}" for comment in comments for line in comment.splitlines()]
    lines += ["begin_of_head " + "=" * 66, *(f"{key:<23}{value}" for key, value in keywords.items())]
    columns = "key    L    M  C  S" + ("  sigma_C  sigma_S" if has_sigmas else "") + last_column
    return [*lines, columns, "end_of_head " + "=" * 68]


def _lines(key: str, coefficients: Array, sigmas: Array | None, ending: str = "") -> list[str]:
    """A record for each degree and order."""
    columns = [*unpack(coefficients), *(() if sigmas is None else unpack(sigmas)[2:])]
    record = key + " %4d %4d % .16e % .16e" + ("" if sigmas is None else " %.6e %.6e") + ending
    return [record % tuple(row) for row in np.column_stack(columns).tolist()]


def header_keywords(field: Stokes, name: str) -> dict[str, str]:
    """The ICGEM keywords that describe a field, and their values."""
    return {
        "modelname": free_text(re.sub(r"\s+", "_", name)),
        "earth_gravity_constant": f"{field.gm:.12e}",
        "radius": f"{field.radius:.12e}",
        "max_degree": str(field.max_degree),
        "norm": "fully_normalized",
        "tide_system": field.tide_system,
    }


def free_text(text: str) -> str:
    """ASCII in which no reader finds a keyword: a keyword's second letter is percent-encoded, as in a URL.

    Absolute paths lose their folders, because users pass these files on.
    """
    text = without_folders(text)
    plain = "".join(c if " " <= c <= "~" and c != "%" else "".join(f"%{b:02X}" for b in c.encode()) for c in text)
    return re.sub(_KEYWORDS, lambda word: f"{word[0][0]}%{ord(word[0][1]):02X}{word[0][2:]}", plain, flags=re.I)
