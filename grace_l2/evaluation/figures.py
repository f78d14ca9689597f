"""Figures, as PNG bytes."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from grace_l2.evaluation.water_height import degree_amplitudes, on_grid, water_height
from orbit.vectors import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000")


def water_height_maps(fields: Mapping[str, Array]) -> bytes:
    """One map per set of Stokes coefficients. The first two share their colour scale."""
    latitude, longitude = np.arange(-89.5, 90), np.arange(-179.5, 180)
    grids = [100 * on_grid(water_height(field), latitude, longitude) for field in fields.values()]
    figure = Figure(figsize=(7.5, 3.3 * len(grids)), layout="constrained")
    for i, (title, grid) in enumerate(zip(fields, grids, strict=True)):
        limit = np.abs(grids[0] if i < 2 else grid).max() or 1.0
        axes = figure.add_subplot(len(grids), 1, i + 1)
        image = axes.imshow(grid, origin="lower", extent=(-180, 180, -90, 90), cmap="RdBu", vmin=-limit, vmax=limit)
        axes.set(title=title, xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
        figure.colorbar(image, label="Water height (cm)")
    return _png(figure)


def degree_amplitude_plot(fields: Mapping[str, Array], radius: float) -> bytes:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.add_subplot()
    for (label, field), colour in zip(fields.items(), _COLOURS, strict=False):
        amplitudes = 1e3 * radius * degree_amplitudes(field)
        degrees = np.flatnonzero(amplitudes)
        axes.semilogy(degrees, amplitudes[degrees], label=label, color=colour)
    axes.set(xlabel="Degree", ylabel="Degree amplitude of geoid height (mm)")
    axes.grid(alpha=0.3)
    axes.legend()
    return _png(figure)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
