"""Error bars of regional means: each field's full covariance, propagated through the filter and the kernel."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import BELOW_DEGREE_2, Stokes, size
from grace_l2.errors import InputError
from grace_l2.evaluation.comparison import ComparedFields, once_each
from grace_l2.evaluation.filters import Decorrelation
from grace_l2.evaluation.series import FieldSeries
from grace_l2.formats import covariance as stored
from grace_l2.formats.gravity.field_days import Days
from grace_l2.formats.normals.names import coefficient_names, stokes_indices
from grace_l2.formats.normals.sinex import is_sinex
from grace_l2.formats.run_folder import is_of_iteration
from grace_l2.io import hdf5
from grace_l2.io.files import decode
from grace_l2.io.folders import files_in
from grace_l2.solution.system import NormalSystem
from orbit.vectors import Array

# What stands for a folder. In each folder below it, the first pattern that finds anything counts.
_NAMES = (r"covariance\.h5", r"normals\.h5", r"(?i).*\.(snx|sinex)(\.gz)?")
# Formal errors that differ by less than this share are the same: Level-2 files give them to three digits or more.
_SAME_ERRORS = 0.01
# The share of the days of a field and a covariance that both must have.
_LEAST_OVERLAP = 0.5

SystemReader = Callable[[Path], NormalSystem]


@dataclass(frozen=True)
class Covariance:
    """A field's covariance C as far as a comparison needs it, in the usual GM and radius.

    `sigmas` is the root of its diagonal, and `propagated` the a' C a of each set of functionals a that was asked for.
    """

    days: Days
    sigmas: Array
    propagated: Array


def covariance_files(sources: Sequence[Path]) -> list[Path]:
    """The files, with each folder replaced by one kind of file from each folder in and below it."""
    files = [path for path in sources if not path.is_dir()]
    for source in (path for path in sources if path.is_dir()):
        listed = [file for file in files_in(source) if "work" not in file.relative_to(source).parts]
        listed = [file for file in listed if not is_of_iteration(file, source)]
        before = len(files)
        for folder in dict.fromkeys(file.parent for file in listed):
            own = [file for file in listed if file.parent == folder]
            files += next(filter(None, ([f for f in own if re.fullmatch(name, f.name)] for name in _NAMES)), [])
        if len(files) == before:
            raise InputError(f"The folder {source} has no covariance.h5, normals.h5 or *.snx. Name the files.")
    return files


def add_region_sigmas(
    compared: ComparedFields, kernels: Array, files: Sequence[Path], read_system: SystemReader
) -> None:
    """Give each series its `region_sigmas`. `kernels` has a row for each region, and acts on filtered fields.

    A replaced coefficient brings the error that its Technical Note gives.
    """
    if not compared.regions:
        raise InputError("--covariance would do nothing, because there is no region. Leave it out.")
    kernels = _through_filter(compared, kernels)
    replaced = np.unique(np.vstack([series.replaced for series in compared.series]), axis=0)
    functionals = kernels * ~replaced[:, None, :]
    functionals[..., :BELOW_DEGREE_2] = 0
    errors = {series.name: np.full((len(series.members), len(kernels)), np.nan) for series in compared.series}
    taken, unlike = dict[Path, Path](), list[str]()
    for path in files:
        covariance = _read(path, functionals, compared.max_degree, compared.warnings, read_system)
        for series, i in _owners(path, covariance, compared):
            field, own = series.members[i].path, series.replaced[i]
            if field in taken:
                raise InputError(f"Both {taken[field]} and {path} are covariances of {field}. Give only one.")
            taken[field] = path
            if np.any(((series.sigmas[i] > 0) & (covariance.sigmas == 0) & ~own)[BELOW_DEGREE_2:]):
                raise InputError(f"{path} lacks coefficients of {field}. Give its own covariance, or --max-degree.")
            if _mismatch(covariance, series, i) > _SAME_ERRORS:
                unlike.append(f"{path}, by up to {_mismatch(covariance, series, i):.0%} from {field.name}")
            variances = covariance.propagated[(replaced == own).all(axis=1).argmax()]
            errors[series.name][i] = np.sqrt(variances + kernels**2 @ (own * series.sigmas[i]) ** 2)
    compared.warnings[:] = once_each(compared.warnings, {path.name for path in files})
    if unlike:
        compared.warnings.append(
            f"{len(unlike)} covariance(s) give other formal errors than their fields state, the first being "
            f"{unlike[0]}. The error bars follow the covariances: check that degree, weights and constraints agree."
        )
    for series in compared.series:
        series.region_sigmas = errors[series.name]
        if lacking := [member.path for member in series.members if member.path not in taken]:
            texts = compared.notes if len(lacking) == len(series.members) else compared.warnings
            texts.append(
                f"{len(lacking)} field(s) of {series.name} have no --covariance and so no error bars, the first "
                f"being {lacking[0]}."
            )


def _through_filter(compared: ComparedFields, kernels: Array) -> Array:
    """The kernels times the filter's matrix, to act on unfiltered fields. The Gaussian's is its own transpose."""
    if isinstance(ddk := compared.filter, Decorrelation):
        return replace(ddk, blocks=[(indices, matrix.T) for indices, matrix in ddk.blocks])(kernels)
    return compared.filter(kernels)


def _mismatch(covariance: Covariance, series: FieldSeries, i: int) -> float:
    """The largest relative difference from the formal errors that a field states."""
    stated = (series.sigmas[i] > 0) & ~series.replaced[i]
    stated[:BELOW_DEGREE_2] = False
    return float(np.abs(covariance.sigmas[stated] / series.sigmas[i, stated] - 1).max(initial=0))


def _owners(path: Path, covariance: Covariance, compared: ComparedFields) -> list[tuple[FieldSeries, int]]:
    """The fields of a covariance's days and formal errors, or else the one field that is closest in its days."""
    days = set(covariance.days)
    overlaps = [
        (len(days & set(member.days)) / len(days | set(member.days)) if days else float(not member.days), series, i)
        for series in compared.series
        for i, member in enumerate(series.members)
    ]
    span = f"{covariance.days[0]} to {covariance.days[-1]}" if days else "no date"
    near = [one for one in overlaps if one[0] >= _LEAST_OVERLAP]
    alike = [
        (share, series, i)
        for share, series, i in overlaps
        if share and series.members[i].field.sigmas is not None and _mismatch(covariance, series, i) <= _SAME_ERRORS
    ]
    if not (alike or near):
        raise InputError(f"{path} is of {span}, and none of the fields is. Add its field, or leave it out.")
    if not alike and len({series.name for _, series, _ in near}) > 1:
        raise InputError(
            f"{path} has the formal errors of none of the fields of {span}, so it is not clear whose it is. "
            "Compare its series alone."
        )
    best = max(share for share, _, _ in alike or near)
    return [(series, i) for share, series, i in alike or near if share == best]


def _read(
    path: Path, functionals: Array, max_degree: int, warnings: list[str], read_system: SystemReader
) -> Covariance:
    rows = functionals.reshape(-1, size(max_degree))
    if not (is_sinex(path) or h5py.is_hdf5(path)):
        raise InputError(f"{path} holds no covariance. Give --covariance a covariance.h5, normals.h5 or SINEX file.")
    if not is_sinex(path) and hdf5.contents(path)[0] == stored.KIND:
        covariance = _of_matrix(path, rows, max_degree)
    else:
        system = read_system(path)
        if is_sinex(path):
            warnings += system.origin.warnings
        covariance = _of_system(system, rows, max_degree)
    return replace(covariance, propagated=covariance.propagated.reshape(functionals.shape[:-1]))


def _of_matrix(path: Path, functionals: Array, max_degree: int) -> Covariance:
    if not (present := set(stored.covariance_blocks(path).get("field", ()))):
        raise InputError(f"{path} is not the covariance of a solution. Give the covariance.h5 of a run.")
    with hdf5.opened(path, stored.KIND, stored.VERSION) as file:
        attributes, origin = file["blocks/field"].attrs, decode(file["origin"][()])
        ones = Stokes(np.ones(size(max_degree)), float(attributes["gm"]), float(attributes["radius"]))
    days = tuple(map(datetime.date.fromisoformat, " ".join(re.findall(r"^days used:(.*)", origin)).split()))
    names = [name for name in coefficient_names(0, max_degree) if name in present]
    if not names:
        raise InputError(f"{path} has no coefficient up to degree {max_degree}. Give the fields' own covariance.")
    matrix, indices = stored.read_covariance(path, "field", names), stokes_indices(names, max_degree)
    factors, sigmas = ones.rescaled(EARTH_GM, EARTH_RADIUS).coefficients[indices], np.zeros(size(max_degree))
    sigmas[indices] = factors * np.sqrt(matrix.diagonal())
    own = functionals[:, indices] * factors
    return Covariance(days, sigmas, np.sum((own @ matrix) * own, axis=1))


def _of_system(system: NormalSystem, functionals: Array, max_degree: int) -> Covariance:
    """The covariance from solving the equations again, under the weights and constraints of their run."""
    system = replace(system, advice="Give --covariance the covariance.h5 of a constrained solution")
    solution = system.rescaled(EARTH_GM, EARTH_RADIUS).solve()
    indices = stokes_indices(solution.parameters, max_degree)
    is_used = indices >= 0
    sigmas = np.zeros(size(max_degree))
    sigmas[indices[is_used]] = solution.sigmas[is_used]
    variances = solution.sigma0**2 * solution.inverse.propagate(functionals[:, indices] * is_used)
    return Covariance(system.days, sigmas, variances)
