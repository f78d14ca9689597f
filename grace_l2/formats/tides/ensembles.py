"""Finding the tide models in a folder that holds several."""

from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats.tides.iers import COLUMN_LINE
from grace_l2.formats.tides.models import FILE_LIST, tide_files
from grace_l2.io.bundles import is_bundle
from grace_l2.io.files import read_start
from grace_l2.io.folders import files_in, members_of
from grace_l2.io.table import header_end


def models_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """The tide models in and below a folder, each as `read_tides` takes it, and the files that belong to none."""
    files = files_in(folder)
    models = [file for file in files if file.name.endswith(FILE_LIST)]
    in_a_model = {file for model in models for file in tide_files(model)}
    others = []
    for file in files:
        if file in in_a_model:
            continue
        if _is_model(file):
            models.append(file)
        else:
            others.append(file)
    if not models:
        raise InputError(
            f"{folder} holds no tide model: no file in the IERS layout, and no *{FILE_LIST}. "
            "Turn grids of heights into a model with grace-l2 tide-model first."
        )
    return sorted(models), others


def _is_model(file: Path) -> bool:
    """Whether a file is in the IERS layout, or is a bundle of a model."""
    if is_bundle(file):
        members = members_of(file)
        if len(members) != 1:
            return any(member.name.endswith(FILE_LIST) for member in members)
    return header_end(read_start(file), COLUMN_LINE) is not None
