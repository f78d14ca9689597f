"""The Level-2 files of a comparison: found, dated, sorted into series, and brought to common constants."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import pairwise
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import GravityField
from force_models.stokes import Stokes, cosine, resize, size
from grace_l2.errors import InputError
from grace_l2.evaluation.grids import span_of
from grace_l2.formats.gravity import dated_fields
from grace_l2.formats.gravity.field_days import DATES_IN_NAME, Days, read_field_days
from grace_l2.formats.gravity.field_release import read_aod1b_release
from grace_l2.formats.gravity.fields import FIELD_NAME, read_field
from grace_l2.formats.gravity.tide_system import with_tide_system
from grace_l2.formats.run_folder import is_of_iteration
from grace_l2.io.bundles import is_bundle
from grace_l2.io.folders import files_in, members_of
from grace_l2.io.local_paths import with_short_paths
from grace_l2.solution.solver import SolvedField
from orbit.time import DAY, OutOfSpanError
from orbit.vectors import Array

Source = str | Path
FieldValue = GravityField | Stokes | SolvedField
Field = Source | FieldValue
Sources = Field | Iterable[Field] | Mapping[str, Field | Iterable[Field]]

_OFFICIAL_NAME = re.compile(r"(G[A-Z]{2})-2_\d{7}-\d{7}_\w{4}_([^_]+)_([^_]+)_(?:00)?(\d\d)")
# The names that a folder is searched for, and how a message calls them. The first that finds anything counts.
_SOLUTIONS = {r"solution\.gfc": "solution.gfc", FIELD_NAME: "GSM-2_* or *.gfc"}
# The Earth's C22 is 2.4e-6.
_LEAST_C22 = 1e-7


class Content(Enum):
    """What a file holds, from the most to the least complete."""

    FIELD = "a whole field"
    ZONALS = "only zonal coefficients, such as C20"
    ANOMALY = "only an anomaly"
    DEGREE_ONE = "no coefficient above degree 1"

    @classmethod
    def of(cls, field: GravityField) -> "Content":
        if field.constant.max_degree < 2:
            return cls.DEGREE_ONE
        if field.is_anomaly:
            return cls.ANOMALY
        sets = [field.constant, *([field.variations.sets] if field.variations else [])]
        c22 = max(np.abs(resize(stokes.coefficients, 2)[..., cosine(2, 2)]).max() for stokes in sets)
        return cls.FIELD if c22 > _LEAST_C22 else cls.ZONALS


def as_field(field: Field) -> GravityField:
    """Any kind of field that the Python interface takes: a path, a `GravityField`, `Stokes` or a solution."""
    if isinstance(field, Source):
        return dated_fields.read_field(field)
    if isinstance(field, SolvedField):
        return field.as_field()
    if isinstance(field, Stokes):
        field = GravityField(field)
    if not isinstance(field, GravityField):
        raise InputError(
            f"An object of the type {type(field).__name__} is not a gravity field. "
            "Give a path, a GravityField, Stokes coefficients or a solution."
        )
    coefficients = field.constant.coefficients
    if coefficients.shape != (size(field.max_degree),) or not np.isfinite(coefficients).all():
        raise InputError(f"The field {field.name or 'given'} is not one vector of (n + 1)² finite coefficients.")
    return field


@dataclass(frozen=True)
class Level2File:
    """One Level-2 file of a comparison. A static model has no `days`.

    A field that was given as an object has `is_file` false, and its `path` is only its name.
    """

    path: Path
    field: GravityField
    days: Days
    aod1b_release: str | None = None
    is_file: bool = True

    @classmethod
    def read(cls, path: Path, max_degree: int | None) -> "Level2File":
        return cls.of(path, read_field(path, max_degree))

    @classmethod
    def of(cls, path: Path, field: GravityField) -> "Level2File":
        """The file whose `field` has been read already."""
        field = replace(field, filtered_by=dated_fields.read_filter_name(path))
        return cls(path, field, read_field_days(path), read_aod1b_release(path))

    @classmethod
    def of_value(cls, value: FieldValue, max_degree: int | None) -> "Level2File":
        """A field that is in memory."""
        field = as_field(value)
        name = field.name.replace("/", "_").strip(".") or "field"
        cut = field.truncated(0, max_degree)
        if field.sigmas is not None:
            cut = replace(cut, sigmas=resize(field.sigmas, cut.max_degree))
        return cls(Path(name), cut, tuple(sorted(field.days)), field.aod1b_release, is_file=False)

    def __post_init__(self) -> None:
        if self.content is Content.DEGREE_ONE:
            raise InputError(f"{self.path} has no coefficient above degree 1. Give a gravity field.")

    @property
    def content(self) -> Content:
        return Content.of(self.field)

    @property
    def epoch(self) -> float:
        return span_of(self.days).epoch

    @property
    def is_anomaly(self) -> bool:
        return self.field.is_anomaly

    def at(self, time: float | None, max_degree: int, warnings: list[str]) -> Array:
        """The coefficients at an epoch: from degree 1, zero tide, in the usual GM and radius."""
        field, variations = self.field.constant, self.field.variations
        if variations and time is None:
            if any(term.kind == "offset" for term in variations.terms):
                raise InputError(f"{self.path} is given in intervals, and no field has a date. Pass --epoch.")
            warnings.append(f"The time terms of {self.path.name} are left out, as no field has a date. Pass --epoch.")
        elif time is not None:
            try:
                field = self.field.at(time)
            except OutOfSpanError as error:
                raise InputError(f"{self.path}: {error}. Give a model that covers the dates.") from None
        if not self.is_anomaly:
            field = with_tide_system(self.path, field, warnings)
            if field.tide_system != "unknown":
                field = field.in_tide_system("zero_tide")
        return _in_usual_constants(field, max_degree)

    def sigmas(self, max_degree: int) -> Array:
        """The formal errors of those coefficients, which are zero where the file has none."""
        sigmas = np.zeros(1) if self.field.sigmas is None else self.field.sigmas
        return _in_usual_constants(replace(self.field.constant, coefficients=sigmas), max_degree)


def _in_usual_constants(field: Stokes, max_degree: int) -> Array:
    return resize(field.rescaled(EARTH_GM, EARTH_RADIUS).truncated(1, None).coefficients, max_degree)


def expand(sources: Source | Iterable[Source], patterns: Mapping[str, str] = _SOLUTIONS) -> list[Path]:
    """The files, with each folder or bundle replaced by the files of these names in and below it."""
    files = []
    for path in (Path(one).expanduser() for one in ([sources] if isinstance(sources, Source) else sources)):
        listed = files_in(path) if path.is_dir() else members_of(path) if is_bundle(path) else []
        listed = [file for file in listed if not is_of_iteration(file, path)]
        found = ([file for file in listed if re.fullmatch(pattern, file.name)] for pattern in patterns)
        if not (inside := next(filter(None, found), [] if path.is_dir() else [path])):
            raise InputError(f"The folder {path} has no {' and no '.join(patterns.values())}. Name the files.")
        files += inside
    return files


def read_fields(sources: Field | Iterable[Field], max_degree: int | None, notes: list[str]) -> list[Level2File]:
    """The fields of files, folders, bundles and objects, in their order.

    A folder or bundle stands only for its most complete kind of file. TU Graz, for example, publishes C20, degree 1
    and the means of its background models as ICGEM files beside the fields.
    """
    members = []
    for source in sources if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]:
        if not isinstance(source, Source):
            members.append(Level2File.of_value(source, max_degree))
            continue
        fields = {path: read_field(path, max_degree) for path in expand(source)}
        contents = {path: Content.of(field) for path, field in fields.items()}
        best = next(content for content in Content if content in contents.values())
        members += [Level2File.of(path, field) for path, field in fields.items() if contents[path] is best]
        for content in Content:
            passed_over = [path for path in fields if contents[path] is content and content is not best]
            if passed_over:
                notes.append(
                    f"{len(passed_over)} file(s) in {source} are passed over, because they hold {content.value}. "
                    f"The first is {passed_over[0].name}."
                )
    return members


def read_series(
    sources: Sources, max_degree: int | None, notes: list[str] | None = None
) -> dict[str, list[Level2File]]:
    """The series of a comparison by name, each in the order of time. A mapping names the series itself."""
    named = sources if isinstance(sources, Mapping) else {"": sources}
    notes = [] if notes is None else notes
    series = {str(name): read_fields(group, max_degree, notes) for name, group in named.items()}
    return as_series(series, is_named=isinstance(sources, Mapping))


def as_series(groups: Mapping[str, list[Level2File]], *, is_named: bool) -> dict[str, list[Level2File]]:
    """Groups of fields as series in the order of time. Unless `is_named`, the one group is sorted into series."""
    if not groups or not all(groups.values()):
        raise InputError("There is no field. Name at least one for each series.")
    distinct = iter(told_apart([member for members in groups.values() for member in members]))
    series = {name: [next(distinct) for _ in members] for name, members in groups.items()}
    if not is_named:
        series = _sorted_into_series(series[""], _NAMINGS)
        series = dict(zip(with_short_paths(list(series)), series.values(), strict=True))
    for name, members in series.items():
        if not _is_series(members):
            raise InputError(f"The series {name} has two fields of one date, or one without any. Split it.")
    return {name: sorted(members, key=lambda member: member.days) for name, members in series.items()}


def told_apart(members: Sequence[Level2File]) -> list[Level2File]:
    """The fields with a path each of their own: objects of one name are numbered, and a repeated file is refused."""
    files: set[Path] = set()
    for member in members:
        if member.is_file and member.path.resolve() in files:
            raise InputError(f"{member.path} is given twice. Name each field once.")
        if member.is_file:
            files.add(member.path.resolve())
    counts = Counter(member.path for member in members)
    return [
        member if member.is_file or counts[member.path] == 1 else replace(member, path=Path(f"{member.path} #{number}"))
        for number, member in enumerate(members, start=1)
    ]


def _centre(member: Level2File) -> str:
    """Such as UTCSR BB01 RL06, or ITSG n96: it stays the same from GRACE to GRACE-FO."""
    if not member.days:
        return member.field.name
    if official := _OFFICIAL_NAME.search(member.path.name):
        kind, centre, mnemonic, release = official.groups()
        return f"{kind} {centre} {mnemonic} RL{release}".removeprefix("GSM ")
    word = re.match(r"grace-l2|[^\W_]*", member.field.name)
    return f"{word[0] if word else ''} n{member.field.constant.max_degree}".strip()


def _undated_name(member: Level2File) -> str:
    return re.sub(r"\.(gfc|gz|txt|zip)\b", "", DATES_IN_NAME.sub("", member.path.name)).replace("__", "_").strip("_-.")


def _folder(member: Level2File) -> str:
    if not member.is_file:
        return member.path.name
    folder = member.path.absolute().parent
    return (folder.parent if DATES_IN_NAME.fullmatch(folder.name) else folder).name


_NAMINGS = (_centre, _undated_name, _folder, lambda member: member.path.name, lambda member: str(member.path))


def _sorted_into_series(
    members: list[Level2File], namings: Sequence[Callable[[Level2File], str]]
) -> dict[str, list[Level2File]]:
    """Fields that share a name but cannot be one series are told apart by the next kind of name."""
    groups, series = defaultdict(list), dict[str, list[Level2File]]()
    for member in members:
        groups[namings[0](member)].append(member)
    for name, group in groups.items():
        for label, part in ({name: group} if _is_series(group) else _sorted_into_series(group, namings[1:])).items():
            series[label if label and label not in series else str(part[0].path)] = part
    return series


def _is_series(members: Sequence[Level2File]) -> bool:
    if not all(member.days for member in members):
        return len(members) == 1
    return all(later - earlier > DAY / 2 for earlier, later in pairwise(sorted(member.epoch for member in members)))
