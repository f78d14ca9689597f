"""How reports show fields: as maps, amplitudes and triangles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.evaluation.closed_loop import closed_loop_maps
from grace_l2.evaluation.water_height import degree_amplitudes, order_amplitudes, water_grid, water_height
from grace_l2.formats.gravity.fields import read_field
from grace_l2.formats.normals.stored import read_normals_header
from grace_l2.io.files import write_file
from grace_l2.report import figures
from grace_l2.report.figures import Chart, Curve, Image
from orbit.vectors import Array

WATER = "Water height (cm)"
AMPLITUDES = {"Degree": degree_amplitudes, "Order": order_amplitudes}


def water_map(title: str, coefficients: Array) -> Image:
    """A coefficient vector as a map of water height."""
    return Image(title, 100 * water_grid(coefficients), WATER)


def on_one_scale(images: Sequence[Image]) -> list[Image]:
    """The images on the colour scale of the median one, so that one wild map does not blank the others."""
    limits = sorted((figures.colour_limits(one.values, signed=one.signed) for one in images), key=lambda pair: pair[1])
    return [replace(one, limits=limits[len(limits) // 2]) for one in images]


def amplitude_curve(label: str, coefficients: Array, radius: float, by: str = "Degree", **looks: Any) -> Curve:
    """The degree or order amplitudes of geoid height, in mm."""
    amplitudes = 1e3 * radius * AMPLITUDES[by](coefficients)
    return Curve(label, np.arange(len(amplitudes), dtype=float), amplitudes, **looks)


def amplitude_chart(curves: list[Curve], title: str = "", by: str = "Degree") -> Chart:
    """A logarithmic chart of amplitude curves."""
    return Chart(title, by, f"{by} amplitude of geoid height (mm)", curves, log="y")


def degree_amplitude_plot(fields: Mapping[str, Array], radius: float, title: str = "") -> bytes:
    """A PNG of degree amplitudes, in geoid height and in water height.

    Every other curve is dashed, so that one does not hide its twin.
    """
    geoid = [
        amplitude_curve(label, field, radius, group=i, style="dashed" if i % 2 else "line")
        for i, (label, field) in enumerate(fields.items())
    ]
    heights = (100 * degree_amplitudes(water_height(field)) for field in fields.values())
    water = [replace(curve, y=height, label="") for curve, height in zip(geoid, heights, strict=True)]
    in_water = Chart("", "Degree", "Degree amplitude of water height (cm)", water, log="y")
    return figures.charts([amplitude_chart(geoid, title), in_water], height=2.8)


def triangle_plot(fields: Mapping[str, Array], radius: float) -> bytes:
    """A PNG of the coefficient triangle of each field, all on one scale."""
    return figures.triangles(triangle_images(fields, radius))


def triangle_images(fields: Mapping[str, Array], radius: float) -> list[Image]:
    """The coefficients of each field as geoid heights, all on one scale."""
    heights = {title: 1e3 * radius * field for title, field in fields.items()}
    limits = figures.log_limits(*heights.values())
    return [Image(title, height, "Geoid height (mm)", limits=limits) for title, height in heights.items()]


def draw_closed_loop(run_folder: Path, truth: Path, picture: Path) -> None:
    """Draw the true mass change of a simulation, the recovered one, and their difference."""
    reference = read_normals_header(run_folder / "normals.h5").reference
    maps = closed_loop_maps(read_field(run_folder / "solution.gfc").constant, reference, read_field(truth).constant)
    signal, recovered, error = (water_map(*item) for item in maps.items())
    alike = [replace(image, limits=figures.colour_limits(signal.values)) for image in (signal, recovered)]
    write_file(picture, figures.maps([*alike, error]))
