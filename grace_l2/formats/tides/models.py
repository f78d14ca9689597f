"""Tide models in any layout, among them one file per wave as TU Graz and GFZ distribute them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.stokes import resize
from force_models.tides import Tides
from grace_l2.errors import InputError
from grace_l2.formats.gravity.icgem import read_icgem_anomaly, write_icgem
from grace_l2.formats.tides.aod1b import aod1b_tide_files, read_aod1b_tides
from grace_l2.formats.tides.iers import read_iers_tides
from grace_l2.io.bundles import is_bundle
from grace_l2.io.files import decode, exists, read_bytes, write_file
from grace_l2.io.folders import files_in, unbundled
from grace_l2.io.table import TextTable
from orbit.tidal_arguments import doodson_multipliers
from orbit.vectors import Array

FILE_LIST = "001fileList.txt"


def read_tides(path: Path, max_degree: int | None = None) -> Tides:
    """The tide model of an IERS file, or of a file per wave, given by their folder, bundle or file list."""
    if aod1b_files := aod1b_tide_files(path):
        return read_aod1b_tides(aod1b_files, max_degree)
    file_list = _file_list(path)
    if file_list is None:
        return read_iers_tides(path, max_degree)
    pairs = wave_files(file_list)
    fields = [read_icgem_anomaly(pair[side], max_degree) for side in (0, 1) for pair in pairs]
    top = max(field.max_degree for field in fields)
    sets = [resize(field.rescaled(fields[0].gm, fields[0].radius).coefficients, top) for field in fields]
    stokes = replace(fields[0], coefficients=np.array(sets))
    doodson, admittance = companions(file_list)
    if not exists(doodson) and not exists(admittance):
        return Tides.of_waves(stokes, _lines_from_names([pair[0] for pair in pairs], doodson))
    lines = read_doodson_table(doodson)
    if not exists(admittance) and len(lines) == len(pairs):
        return Tides.of_waves(stokes, lines)
    matrix = _matrix(admittance, len(lines)).numbers
    if len(matrix) != len(pairs):
        raise InputError(f"{admittance} has {len(matrix)} rows for {len(pairs)} waves. Download the model again.")
    return Tides(stokes, lines, matrix)


def tide_files(path: Path) -> list[Path]:
    """Every file that `read_tides` opens."""
    if aod1b_files := aod1b_tide_files(path):
        return aod1b_files
    file_list = _file_list(path)
    if file_list is None:
        return [path]
    tables = [file for file in companions(file_list) if exists(file)]
    return [file_list, *tables, *(file for pair in wave_files(file_list) for file in pair)]


def _file_list(path: Path) -> Path | None:
    if not (path.is_dir() or is_bundle(path)):
        return path if path.name.endswith(FILE_LIST) else None
    found = [file for file in unbundled(files_in(path)) if file.name.endswith(FILE_LIST)]
    found = [file for file in found if file.parent == path] or found
    if not found and not path.is_dir():  # a zipped file in the IERS layout
        return None
    if len(found) != 1:
        raise InputError(f"{path} holds {len(found)} files named *{FILE_LIST}. Name the model's own file list.")
    return found[0]


def companions(file_list: Path) -> list[Path]:
    """The paths of the Doodson table and the admittance table that go with a file list."""
    endings = "002doodson.txt", "003admittance.txt"
    return [file_list.with_name(file_list.name.replace(FILE_LIST, ending)) for ending in endings]


def wave_files(file_list: Path) -> list[list[Path]]:
    """The cosine and the sine file of each wave in a file list."""
    pairs = []
    for number, line in enumerate(decode(read_bytes(file_list)).splitlines(), start=1):
        names = line.split("#")[0].split()
        if len(names) not in (0, 2):
            raise InputError(f"{file_list}, line {number}: expected the names of a cosine and a sine file.")
        if names and "_sin." in names[0].lower() and "_cos." in names[1].lower():
            raise InputError(f"{file_list}, line {number}: the cosine file must come before the sine file. Swap them.")
        if names:
            pairs.append([file_list.parent / name for name in names])
    if not pairs:
        raise InputError(f"{file_list} names no file. Download the model again.")
    return pairs


def _lines_from_names(files: list[Path], doodson: Path) -> Array:
    numbers = [re.search(r"_([0-9a-f]{3}\.[0-9a-f]{3})_", file.name, re.I) for file in files]
    if not all(numbers):
        raise InputError(f"{doodson} does not exist, and the wave files have no Doodson numbers in their names.")
    return doodson_multipliers(number[1] for number in numbers if number)


def read_doodson_table(path: Path) -> Array:
    """Six multipliers for each line of the tide potential."""
    table = _matrix(path, 6)
    table.require(np.all((table.numbers % 1 == 0) & (np.abs(table.numbers) < 50), axis=1), "is not six multipliers")
    return table.numbers


def _matrix(path: Path, columns: int) -> TextTable:
    table = TextTable.read(path, read_bytes(path), 0, columns)
    table.require_numbers(columns, f"does not hold {columns} numbers")
    if not len(table):
        raise InputError(f"{path} holds no numbers. Download the model again.")
    return table


def write_tide_model(folder: Path, tides: Tides) -> None:
    """Write a tide model with a file per wave. The list of files comes last, so that a model which has one is whole."""
    names = [f"model_{wave}_{side}.gfc" for side in ("cos", "sin") for wave in tides.waves]
    for name, coefficients in zip(names, tides.sets.coefficients, strict=True):
        write_icgem(folder / name, replace(tides.sets, coefficients=coefficients), name.removesuffix(".gfc"))
    write_file(folder / "model_002doodson.txt", _rows(tides.lines))
    write_file(folder / "model_003admittance.txt", _rows(tides.admittance))
    pairs = zip(names, names[len(tides.waves) :], strict=False)
    write_file(folder / "model_001fileList.txt", "".join(f"{cosine} {sine}\n" for cosine, sine in pairs))


def _rows(matrix: Array) -> str:
    return "".join(" ".join(f"{value:.17g}" for value in row) + "\n" for row in matrix)
