"""The job `mean-field`: from stored months to one model with trend and periodic terms."""

import datetime
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from force_models.gravity_field import TimeTerm
from force_models.stokes import BELOW_DEGREE_2, Stokes, resize, size
from grace_l2.commands.needs import require_solving_memory
from grace_l2.errors import InputError
from grace_l2.evaluation.climatology import tells_apart
from grace_l2.evaluation.comparison import once_each
from grace_l2.evaluation.grids import span_of
from grace_l2.formats.gravity.icgem import write_icgem_with_time_terms
from grace_l2.formats.normals.names import coefficient_names, stokes_indices
from grace_l2.formats.run_folder import is_of_iteration, is_run, month_folders, normals_in
from grace_l2.io import messages
from grace_l2.io.files import checksum
from grace_l2.io.folders import files_in
from grace_l2.io.input_watch import watching_inputs
from grace_l2.report.verdict import header_lines, judge_mean_field
from grace_l2.runtime.job_kinds import MEAN_FIELD
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION
from grace_l2.solution.addition import inherited_warnings, notes_on_sum, require_addable
from grace_l2.solution.mean_field import TimeModel, with_departures
from grace_l2.solution.stored import NormalsSource, StoredNormals
from grace_l2.solution.stored_month import solvable, weighted_as_stored
from neq import NormalEquations, Parameter, Solution, solve
from neq.solution import constrained_matrix, constrained_right_hand_side, eliminate
from orbit.time import DAY, YEAR, calendar, gps_seconds
from orbit.vectors import Array

MODEL = "mean_field.gfc"
_PERIODS_YEARS = {"annual": 1.0, "semiannual": 0.5}
# A whole day's mean keeps too little of a shorter period, in days.
_SHORTEST_PERIOD = 2.0


@dataclass
class _Month(NormalsSource):
    """A file of normal equations without its matrices. `coefficients` are its unknowns of the field from degree 2."""

    coefficients: tuple[Parameter, ...]

    @classmethod
    def read(cls, path: Path) -> "_Month":
        file = StoredNormals(path)
        if not file.header.days:
            raise InputError(f"{path} has no dates. Put the start and end of its data into its first line.")
        indices = stokes_indices(file.parameters, file.header.reference.max_degree)
        names = tuple(name for name, index in zip(file.parameters, indices, strict=True) if index >= BELOW_DEGREE_2)
        return cls(file.path, replace(file.header, days=tuple(sorted(set(file.header.days)))), file.origin, names)

    def a_priori(self, like: Stokes) -> Array:
        """The field that it corrects, in the constants and the tide system of another."""
        field = self.header.reference.rescaled(like.gm, like.radius)
        is_known = "unknown" not in (field.tide_system, like.tide_system)
        return (field.in_tide_system(like.tide_system) if is_known else field).coefficients

    def offsets(self, names: Sequence[Parameter], reference: Stokes) -> Array:
        """The common `reference` less its own a priori field, for these coefficients."""
        difference = reference.coefficients - resize(self.a_priori(reference), reference.max_degree)
        return difference[stokes_indices(names, reference.max_degree)]

    def normals(self, model: TimeModel, reference: Stokes) -> NormalEquations:
        """The equations of corrections to its own a priori field, with tides and the like pre-eliminated.

        Of the field's constraints, only those with a mean stay: a Technical Note's values are observations.
        """
        weighted, field = weighted_as_stored(StoredNormals(self.path), reference), set(self.coefficients)
        normals, wanted = weighted.normals, set(model.coefficients)
        if noted := [one for one in weighted.constraints if one.mean is not None and field.issuperset(one.parameters)]:
            vector, square_sum = constrained_right_hand_side(normals, noted)
            matrix, count = constrained_matrix(normals, noted), sum(len(one.parameters) for one in noted)
            normals = replace(normals, matrix=matrix, right_hand_side=vector, square_sum=square_sum)
            normals.observations += count
        if others := [name for name in normals.parameters if name not in field]:
            theirs = [one for one in weighted.constraints if field.isdisjoint(one.parameters)]
            normals = eliminate(normals, others, theirs)
        names = tuple(name for name in normals.parameters if name in wanted)
        if not names:
            raise InputError(f"{self.path} has no coefficient up to degree {model.max_degree}. Leave it out.")
        return normals if names == normals.parameters else normals.selected(names)

    def solution(self, model: TimeModel, reference: Stokes) -> Solution:
        """Its own solution, as corrections to the common `reference`."""
        with solvable(self.path, "Lower --max-degree, leave this month out, or pass --plain"):
            solution = solve(self.normals(model, reference))
        return replace(solution, values=solution.values - self.offsets(solution.parameters, reference))


@watching_inputs()
def mean_field(
    sources: Sequence[Path],
    out: Path,
    *,
    terms: str = "trend,annual,semiannual",
    epoch: str | None = None,
    max_degree: int | None = None,
    time_degree: int | None = None,
    plain: bool = False,
    independent: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Estimate the model from files of normal equations, or folders of them. Returns what `mean_field.json` holds."""
    options = {"terms": terms, "epoch": epoch, "max_degree": max_degree, "time_degree": time_degree, "plain": plain}
    progress = progress or Progress()
    given = sorted(map(_Month.read, _files(sources)), key=lambda month: month.header.days)
    months = _usable(given, independent)
    date = _epoch(epoch, months)
    model = _model(months, _terms(terms, gps_seconds(date)), max_degree, time_degree)
    if epoch and not model.terms:
        raise InputError("--epoch would do nothing, because there are no time terms. Leave it out.")
    inputs = [month.path for month in months]
    OutputFolder(out, MEAN_FIELD, inputs).require_room([MEAN_FIELD.last, MODEL], overwrite=overwrite)
    reference = _mean_reference(months, model.max_degree)
    rows: list[dict[str, Any]] = [{"file": str(one.path), "days": [*map(str, one.header.days)]} for one in months]

    departures = None if plain else _departures(months, model, reference, rows, progress)
    total = NormalEquations.zeros(model.names)
    progress.begin("Adding the months", len(months))
    for month in months:
        if departures is None:
            with solvable(month.path, "Leave this month out"):
                normals = month.normals(model, reference)
            normals.substitute(np.ones(len(normals.parameters)), month.offsets(normals.parameters, reference))
        else:
            normals = with_departures(month.solution(model, reference), departures)
        model.add_month(total, normals, month.header.days)
        progress.step(f"{month.path}: added")
    progress.say(f"Solving for {len(model.names):,} unknowns.")
    with solvable("The sum of the months", "Add months, or lower --time-degree or --max-degree"):
        solution = solve(total)

    field, term_sigmas = model.field(solution, reference)
    checksums = {str(month.path): checksum(month.path) for month in months}
    summary: dict[str, Any] = {
        "model": MODEL,
        "epoch": str(date),
        "max_degree": model.max_degree,
        "time_degree": model.time_degree if model.terms else None,
        "unknowns": len(model.names),
        "sigma0": solution.sigma0,
        "departure_by_degree": None if departures is None else departures.tolist(),
        "months": rows,
        "notes": [*notes_on_sum(months, independent), *_notes(months, model, reference)],
        "warnings": once_each(
            [*_bad_month_warnings(given), *_warnings(months, model)], {month.path.name for month in months}
        ),
        "provenance": {"version": VERSION, "config": options, "sha256": checksums},
    }
    summary["verdict"] = judge_mean_field(summary)
    comments = [
        f"grace-l2 {VERSION}: mean field of {len(months)} solutions, with {json.dumps(options)}",
        *header_lines(summary["verdict"]),
        "Time counts from t0 in years of 365.25 days, for the phases too.",
        *(f"{kind}: {text}" for kind in ("warning", "note") for text in summary[f"{kind}s"]),
        *(f"sha256 {digest} {path}" for path, digest in checksums.items()),
    ]
    with new_result(out, MEAN_FIELD, overwrite, inputs, progress) as draft:
        write_icgem_with_time_terms(draft / MODEL, replace(field, name="grace-l2_mean_field"), term_sigmas, comments)
        write_summary(draft / MEAN_FIELD.last, summary)
    return summary


def _files(sources: Sequence[Path]) -> list[Path]:
    paths = []
    for source in (Path(one).expanduser() for one in sources):
        is_other_folder = source.is_dir() and not (is_run(source) or month_folders(source))
        listed = files_in(source) if is_other_folder else []
        found = [file for file in listed if file.name == "normals.h5" and not is_of_iteration(file, source)]
        found = found or [file for file in listed if {".snx", ".sinex"} & {*map(str.lower, file.suffixes)}]
        paths += found or normals_in(source)
    if len(paths) < 2 or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A mean field needs two files of normal equations or more, each of them once.")
    return paths


def _usable(given: Sequence[_Month], independent: bool) -> list[_Month]:
    """The months that were not judged bad. Raises `InputError` unless they can be added."""
    months = [month for month in given if not month.origin.is_bad]
    if len(months) < 2:
        bad = ", ".join(str(month.path) for month in given if month.origin.is_bad)
        raise InputError(f"A mean field needs two months or more that are not bad. The verdict is bad for {bad}.")
    if len({month.origin.has_others for month in months}) > 1:
        spheres = next(month for month in months if not month.origin.has_others)
        raise InputError(
            f"{spheres.path} is of the spheres alone, and other files would outweigh it in C20 and C30. "
            "Combine each month with grace-l2 solve first."
        )
    require_addable(months, independent)
    return months


def _bad_month_warnings(given: Sequence[_Month]) -> Iterator[str]:
    if bad := [month.title for month in given if month.origin.is_bad]:
        yield f"{len(bad)} month(s) are left out, because their verdict is bad: {', '.join(bad)}."


def _epoch(text: str | None, months: Sequence[_Month]) -> datetime.date:
    if text is None:
        return calendar(float(np.mean([span_of(month.header.days).epoch for month in months]))).date()
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        date = datetime.date.min
    if not 1950 <= date.year <= 2100:
        raise InputError(f"--epoch is {text}. Give a date from 1950 to 2100, such as 2010-01-01.")
    return date


def _terms(text: str, epoch: float) -> tuple[TimeTerm, ...]:
    terms = []
    for word in [] if text == "none" else map(str.strip, text.split(",")):
        if word == "trend":
            terms.append(TimeTerm("trend", epoch))
        elif word in _PERIODS_YEARS or (word.replace(".", "", 1).isdecimal() and float(word) >= _SHORTEST_PERIOD):
            years = _PERIODS_YEARS.get(word) or float(word) * DAY / YEAR
            terms += [TimeTerm("cosine", epoch, years), TimeTerm("sine", epoch, years)]
        else:
            raise InputError(
                f"--terms has {word!r}. List trend, annual, semiannual or periods of {_SHORTEST_PERIOD:g} days or "
                "more, as in trend,annual,161; or give none."
            )
    if len(set(terms)) < len(terms):
        raise InputError(f"--terms is {text}, which has a term twice. List each once.")
    return tuple(terms)


def _model(
    months: Sequence[_Month], terms: tuple[TimeTerm, ...], max_degree: int | None, time_degree: int | None
) -> TimeModel:
    present = {name for month in months for name in month.coefficients}
    indices = stokes_indices([*present], max(month.header.reference.max_degree for month in months))
    lowest, highest = (int(index**0.5) for index in (indices.min(), indices.max()))
    top = highest if max_degree is None else max_degree
    for option, degree, limit in (("--max-degree", max_degree, highest), ("--time-degree", time_degree, top)):
        if degree is not None and not lowest <= degree <= limit:
            raise InputError(f"{option} is {degree}, but the field has degrees {lowest} to {limit}. Give one of those.")
    if time_degree and not terms:
        raise InputError("--time-degree would do nothing, because there are no time terms. Leave it out.")
    names = tuple(name for name in coefficient_names(2, top) if name in present)
    model = TimeModel(names, top, terms, time_degree or top)
    _require_determined(months, model)
    try:
        require_solving_memory(len(model.names))
    except InputError as error:
        raise InputError(str(error).replace("solution.max_degree", "--time-degree or --max-degree")) from None
    return model


def _require_determined(months: Sequence[_Month], model: TimeModel) -> None:
    """The months that hold a coefficient must tell its terms apart."""
    functions = np.array([model.functions(month.header.days) for month in months])
    varying = np.arange(size(model.time_degree))
    holds = np.array([np.isin(varying, stokes_indices(one.coefficients, model.time_degree)) for one in months])
    for chosen in np.unique(holds[:, holds.any(axis=0)], axis=1).T if model.terms else ():
        design = functions[chosen]
        for column, term in enumerate(model.terms, start=1):
            if term.kind == "trend":  # so that the epoch does not matter
                design[:, column] -= design[:, column].mean()
        if len(design) <= design.shape[1] or not tells_apart(design):
            cure = "choose fewer --terms" if chosen.all() else "lower --time-degree to what more months reach"
            raise InputError(
                f"The dates of {len(design)} month(s) do not tell {design.shape[1]} functions of time apart. "
                f"Add months of other seasons and years, or {cure}."
            )


def _mean_reference(months: Sequence[_Month], max_degree: int) -> Stokes:
    """The mean of the a priori fields, in the constants and the tide system of the first that states one."""
    fields = [month.header.reference for month in months]
    first = next((field for field in fields if field.tide_system != "unknown"), fields[0])
    own = np.full((len(months), size(max_degree)), np.nan)
    for row, month in zip(own, months, strict=True):
        coefficients = month.a_priori(first)[: len(row)]
        row[: len(coefficients)] = coefficients
    return replace(first, coefficients=np.nanmean(own, axis=0))


def _departures(
    months: Sequence[_Month], model: TimeModel, reference: Stokes, rows: list[dict[str, Any]], progress: Progress
) -> Array:
    """Solves each month, and enters its `sigma0` in its row."""
    values = np.zeros((len(months), size(model.max_degree)))
    sigmas = np.full_like(values, np.inf)
    progress.begin("Solving the months", len(months))
    for i, month in enumerate(months):
        solution = month.solution(model, reference)
        indices = stokes_indices(solution.parameters, model.max_degree)
        values[i, indices], sigmas[i, indices], rows[i]["sigma0"] = solution.values, solution.sigmas, solution.sigma0
        progress.step(f"{month.path}: sigma0 {solution.sigma0:.3f}")
    return model.departures(np.array([model.functions(month.header.days) for month in months]), values, sigmas)


def _notes(months: Sequence[_Month], model: TimeModel, reference: Stokes) -> Iterator[str]:
    is_fixed = model.as_vectors(np.ones(len(model.names)))[0] == 0
    fields = np.array([resize(month.a_priori(reference), model.max_degree) for month in months])
    if varying := int(np.sum(np.ptp(fields[:, is_fixed], axis=0) > 1e-14)):
        yield f"{varying} coefficient(s) that no month estimates differ between the a priori fields. They get the mean."
    configs = [month.header.config for month in months if month.header.config]
    constrained = sum(any(block.enabled for block in config.constraints.values()) for config in configs)
    if constrained:
        yield f"The runs of {constrained} month(s) constrained their fields. The mean field has no such constraint."


def _warnings(months: Sequence[_Month], model: TimeModel) -> Iterator[str]:
    yield from messages.once_each(
        text for month in months for text in inherited_warnings(month, with_field_doubts=True)
    )
    wanted = set(model.coefficients)
    affected = {
        "have higher degrees, which are held at their a priori values": [
            not wanted.issuperset(month.coefficients) for month in months
        ],
        "lack some coefficients, whose signal in their data biases the others": [
            not wanted.issubset(month.coefficients) for month in months
        ],
        "have an a priori field of unknown tide system, so their C20 is taken as it is": [
            month.header.reference.tide_system == "unknown" for month in months
        ],
    }
    for text, flags in affected.items():
        if any(flags):
            yield f"{sum(flags)} file(s) {text}. The first is {months[flags.index(True)].path}."
