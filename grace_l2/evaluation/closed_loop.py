"""A solution's error against a known truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.stokes import Stokes
from grace_l2.evaluation.water_height import degree_amplitudes, difference, water_height
from grace_l2.formats.fields import read_field
from grace_l2.formats.files import write_file
from grace_l2.formats.normals import read_normals_header
from orbit.vectors import Array


def closed_loop_errors(field: Stokes, sigmas: Array, reference: Stokes, truth: Stokes) -> dict[str, float | None]:
    """Over the estimated coefficients. The signal is the truth less the reference field."""
    estimated = sigmas > 0
    error = difference(truth, field, field.max_degree) * estimated
    signal = difference(truth, reference, field.max_degree) * estimated
    errors, signals = degree_amplitudes(error), degree_amplitudes(signal)
    return {
        "signal_rms_m": float(np.linalg.norm(water_height(signal))),
        "error_rms_m": float(np.linalg.norm(water_height(error))),
        "error_over_sigma_rms": float(np.sqrt(np.mean((error[estimated] / sigmas[estimated]) ** 2))),
        "worst_degree_error_over_signal": float(np.max(errors[signals > 0] / signals[signals > 0]))
        if signal.any()
        else None,
    }


def closed_loop_maps(field: Stokes, reference: Stokes, truth: Stokes) -> dict[str, Array]:
    """What to draw, by title."""
    signal, recovered = (difference(one, reference, field.max_degree) for one in (truth, field))
    return {"True mass change": signal, "Recovered, unfiltered": recovered, "Recovered minus true": recovered - signal}


def draw_closed_loop(run_folder: Path, truth: Path, picture: Path) -> None:
    from grace_l2.evaluation import figures
    from grace_l2.evaluation.field_parts import water_map

    reference = read_normals_header(run_folder / "normals.h5").reference
    maps = closed_loop_maps(read_field(run_folder / "solution.gfc").constant, reference, read_field(truth).constant)
    signal, recovered, error = (water_map(*item) for item in maps.items())
    alike = [replace(image, limits=figures.colour_limits(signal.values)) for image in (signal, recovered)]
    write_file(picture, figures.maps([*alike, error]))
