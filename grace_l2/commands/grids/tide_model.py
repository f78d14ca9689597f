"""`grace-l2 tide-model`: from grids of amplitude and phase to a tide model that a run takes."""

from collections.abc import Sequence
from pathlib import Path

from force_models.tide_catalogue import OCEAN_WAVES
from grace_l2.formats.gravity.icgem import free_text
from grace_l2.formats.grids.tide_grids import wave_grids
from grace_l2.formats.tides.iers import write_iers_tides
from grace_l2.grids.figures import Geometry
from grace_l2.grids.ocean_tides import analyse_tides
from grace_l2.grids.tide_conventions import conventions_of, stated_conventions
from grace_l2.runtime.output_folder import require_new_file
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION


def write_model_of_grids(
    folder: Path, out: Path, max_degree: int, geometry: Geometry, convention_texts: Sequence[str], progress: Progress
) -> None:
    """Write the model in the IERS layout of Stokes coefficients."""
    require_new_file(out)
    stated = stated_conventions(convention_texts)
    waves, passed_over = wave_grids(folder, {**OCEAN_WAVES, **stated})
    conventions = conventions_of({name: wave.first.path for name, wave in waves.items()}, stated)
    if passed_over:
        progress.say(f"Passed over, because they hold no heights: {', '.join(file.name for file in passed_over)}.")
    progress.begin("Analysing", len(waves))
    tides = analyse_tides(waves, conventions, max_degree, geometry, lambda name: progress.step(f"{name}: analysed"))
    title = f"Made by grace-l2 {VERSION} on the {geometry}, from the grids in {free_text(folder.resolve().name)}"
    title += "".join(f"; {name} as {wave.doodson}{wave.phase_deg:+g} degrees" for name, wave in stated.items())
    write_iers_tides(out, tides, title)
