"""Covariances of background models from users' files: ensembles of tide models, series, and published matrices."""

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.loading import stokes_per_metre
from force_models.stokes import BELOW_DEGREE_2, FROM_DEGREE_2, degree_of
from force_models.tide_catalogue import doodson_warburg_phase
from force_models.tides import Tides
from grace_l2.background.mass_archive import MassArchive
from grace_l2.background.wave_coefficients import wave_block
from grace_l2.errors import InputError
from grace_l2.formats.covariance import Block
from grace_l2.formats.covariance_text import Ordering, read_listed_covariance, read_plain_matrix
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.tides.ensembles import models_in
from grace_l2.formats.tides.models import read_tides
from grace_l2.formats.tides.waves import DARWIN_NAMES, wave_label
from grace_l2.stochastic.model_covariance import has_wave, require_waves, series_covariance

Unit = Literal["stokes", "m", "cm", "mm"]
Phase = Literal["doodson", "warburg"]
_LISTED_FILES = 20
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def read_ensemble(paths: Sequence[Path], max_degree: int) -> tuple[dict[str, Tides], list[str]]:
    """The tide models of an ensemble by their names, and notes on what was found. A lone folder holds all models."""
    notes = []
    if len(paths) == 1 and paths[0].is_dir():
        folder = paths[0]
        paths, others = models_in(folder)
        notes.append(f"The models in {folder}: {', '.join(str(path.relative_to(folder)) for path in paths)}.")
        if others:
            listed = ", ".join(str(file.relative_to(folder)) for file in others[:_LISTED_FILES])
            notes.append(f"Passed over {len(others)} file(s) that belong to no tide model: {listed}.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("The ensemble names a tide model twice. Remove one.")
    ensemble = {name: read_tides(path, max_degree) for name, path in zip(short_names(paths), paths, strict=True)}
    for (name, model), (other_name, other) in itertools.combinations(ensemble.items(), 2):
        if np.array_equal(model.sets.coefficients, other.sets.coefficients):
            raise InputError(f"{name} and {other_name} are the same model, which would count twice. Leave one out.")
    return ensemble, notes


def short_names(paths: Sequence[Path]) -> list[str]:
    """The names of files, with as many of their folders as tell them apart. Users pass on files that list these."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]  # noqa: PTH100 (keeps the names of links)
    depth = 1
    while len({path[-depth:] for path in parts}) < len(set(parts)):
        depth += 1
    return [str(Path(*path[-depth:])) for path in parts]


def notes_on_missing_waves(ensemble: Mapping[str, Tides], waves: Sequence[str], max_degree: int) -> list[str]:
    """A note on each model that lacks some of the waves. A model that has none, or too low a degree, is refused."""
    notes = []
    for name, model in ensemble.items():
        present = [wave for wave in waves if has_wave(model, wave)]
        if not present:
            raise InputError(f"{name} has none of the waves {', '.join(waves)}. Leave it out.")
        require_waves(name, model, present, max_degree)
        missing = [wave for wave in waves if wave not in present]
        if missing:
            notes.append(f"{name} has no {', '.join(missing)}, and counts for the other waves.")
    return notes


def blocks_of_matrices(
    files: Sequence[tuple[str, Path, Path]], ordering: Ordering, unit: Unit, phase: Phase, degrees: tuple[int, int]
) -> dict[str, Block]:
    """A tide covariance from text files: for each wave, its name, its in-phase matrix and its quadrature matrix."""
    scale = 1.0 if unit == "stokes" else _METRES[unit] * np.tile(stokes_per_metre(degrees[1])[FROM_DEGREE_2], 2)
    blocks = {}
    for name, *pair in files:
        wave = wave_label(name)
        if wave in blocks:
            raise InputError(f"Wave {wave} is given twice. Remove one.")
        try:
            angle = doodson_warburg_phase(DARWIN_NAMES.get(wave, wave)) if phase == "warburg" else 0.0
        except ValueError as error:
            raise InputError(f"{pair[0]}: {error}. Convert it to the plain Doodson argument.") from None
        matrix = block_diag(*(read_plain_matrix(path, ordering, *degrees) for path in pair))
        blocks[wave] = wave_block(wave, matrix * np.outer(scale, scale), angle)
    return blocks


def blocks_of_series(folder: Path, full_degree: int, max_degree: int | None) -> dict[str, Block]:
    """The de-aliasing covariance of a series of errors: full up to `full_degree`, diagonal above."""
    parts = MassArchive(folder, max_degree=max_degree).each_file()
    chunks = (part.sets.rescaled(EARTH_GM, EARTH_RADIUS).coefficients for part in parts)
    return series_covariance(chunks, full_degree, str(folder))


def blocks_of_listed_files(files: Sequence[Path]) -> dict[str, Block]:
    """A de-aliasing covariance from files in AOe07's layout: the full matrix, the diagonal one, or both."""
    blocks: dict[str, Block] = {}
    for path in files:
        covariance = read_listed_covariance(path)
        kind = "full" if covariance.ndim == 2 else "diagonal"
        if kind in blocks:
            raise InputError(f"{path} is a second {kind} matrix. Name one full and one diagonal matrix at most.")
        max_degree = degree_of(np.empty(len(covariance) + BELOW_DEGREE_2))
        blocks[kind] = coefficient_names(2, max_degree), covariance
    return blocks
