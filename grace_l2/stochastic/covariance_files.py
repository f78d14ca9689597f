"""`grace-l2 covariance`: from users' files to the covariance files that a run takes."""

from collections.abc import Sequence
from pathlib import Path

from grace_l2.background.error_models import aod_error_blocks, tide_error_blocks
from grace_l2.formats.covariance import write_covariance
from grace_l2.formats.covariance_text import Ordering
from grace_l2.formats.tides.waves import wave_label
from grace_l2.stochastic import covariance_inputs
from grace_l2.stochastic.covariance_inputs import Phase, Unit, short_names
from grace_l2.stochastic.model_covariance import pooled_tide_covariance, require_waves, tide_covariance


def from_ensemble(
    models: Sequence[Path], out: Path, waves: Sequence[str], max_degree: int, penalty: float
) -> list[str]:
    """Write the tide covariance that the graphical lasso estimates from an ensemble. Returns notes for the user."""
    ensemble, notes = covariance_inputs.read_ensemble(models, max_degree)
    waves = _labels(waves)
    for name, model in ensemble.items():
        require_waves(name, model, waves, max_degree)
    blocks = tide_covariance(ensemble, waves, max_degree, penalty)
    write_covariance(out, blocks, f"Graphical lasso with penalty {penalty:g} of {', '.join(ensemble)}")
    return notes


def from_pooled_ensemble(models: Sequence[Path], out: Path, waves: Sequence[str], max_degree: int) -> list[str]:
    """Write the tide covariance pooled from an ensemble. Returns notes for the user."""
    ensemble, notes = covariance_inputs.read_ensemble(models, max_degree)
    waves = _labels(waves)
    missing = covariance_inputs.notes_on_missing_waves(ensemble, waves, max_degree)
    blocks = pooled_tide_covariance(ensemble, waves, max_degree)
    write_covariance(out, blocks, " ".join([f"Pooled from {', '.join(ensemble)}.", *missing]))
    return notes + missing


def _labels(waves: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(map(wave_label, waves)))


def from_built_in_tides(out: Path, waves: Sequence[str], max_degree: int) -> None:
    """Write the built-in model of an ocean tide model's errors."""
    write_covariance(out, tide_error_blocks(_labels(waves), max_degree), "The built-in model of tide errors")


def from_built_in_aod(out: Path, full_degree: int, max_degree: int) -> None:
    """Write the built-in model of de-aliasing errors: full up to `full_degree`, diagonal above."""
    write_covariance(out, aod_error_blocks(max_degree, full_degree), "The built-in model of de-aliasing errors")


def from_matrices(
    files: Sequence[tuple[str, Path, Path]],
    out: Path,
    ordering: Ordering,
    unit: Unit,
    phase: Phase,
    degrees: tuple[int, int],
) -> None:
    """Write a tide covariance from text files: for each wave, its in-phase and its quadrature matrix."""
    blocks = covariance_inputs.blocks_of_matrices(files, ordering, unit, phase, degrees)
    named = ", ".join(short_names([path for _, *pair in files for path in pair]))
    write_covariance(out, blocks, f"{named}; ordering {ordering}, unit {unit}, phase {phase}")


def from_series(folder: Path, out: Path, full_degree: int, max_degree: int | None) -> None:
    """Write the de-aliasing covariance of a series of errors: full up to `full_degree`, diagonal above."""
    blocks = covariance_inputs.blocks_of_series(folder, full_degree, max_degree)
    write_covariance(out, blocks, f"The series in {short_names([folder])[0]}")


def from_listed(files: Sequence[Path], out: Path, sines: str) -> None:
    """Write a de-aliasing covariance from files in AOe07's layout: the full matrix, the diagonal one, or both."""
    blocks = covariance_inputs.blocks_of_listed_files(files)
    write_covariance(out, blocks, f"{', '.join(short_names(files))}, with sines marked by {sines}")
