"""Figures, as PNG bytes."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from grace_l2.evaluation.ocean import land_fraction
from grace_l2.evaluation.water_height import LATITUDES, LONGITUDES, degree_amplitudes, on_grid, water_height
from orbit.vectors import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#56B4E9", "#E69F00")


def water_height_maps(fields: Mapping[str, Array]) -> bytes:
    """One map per set of Stokes coefficients. The first two share their colour scale."""
    grids = [100 * on_grid(water_height(field), LATITUDES, LONGITUDES) for field in fields.values()]
    figure = Figure(figsize=(7.5, 3.3 * len(grids)), layout="constrained")
    for i, (title, grid) in enumerate(zip(fields, grids, strict=True)):
        limit = np.abs(grids[0] if i < 2 else grid).max() or 1.0
        axes = figure.add_subplot(len(grids), 1, i + 1)
        image = axes.imshow(grid, origin="lower", extent=(-180, 180, -90, 90), cmap="RdBu", vmin=-limit, vmax=limit)
        axes.contour(LONGITUDES, LATITUDES, land_fraction(), [0.5], colors="0.25", linewidths=0.4)
        axes.set(title=title, xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
        figure.colorbar(image, label="Water height (cm)")
    return _png(figure)


def degree_amplitude_plot(fields: Mapping[str, Array], radius: float, title: str = "") -> bytes:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.add_subplot()
    for i, (label, field) in enumerate(fields.items()):
        colour, line = _COLOURS[i % len(_COLOURS)], ("-", "--", ":")[i // len(_COLOURS) % 3]
        amplitudes = 1e3 * radius * degree_amplitudes(field)
        degrees = np.flatnonzero(amplitudes)
        axes.semilogy(degrees, amplitudes[degrees], line, label=label.replace("$", r"\$"), color=colour)
    axes.set(title=title, xlabel="Degree", ylabel="Degree amplitude of geoid height (mm)")
    axes.grid(alpha=0.3)
    axes.legend()
    return _png(figure)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
