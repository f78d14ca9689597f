"""The diagram of the way from Level-1B to the products."""

from itertools import pairwise
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

# All lengths are in inches.
_BOX_WIDTH = 1.8
_BOX_HEIGHT = 0.95
_COLUMN_STEP = 2.25
_ROW_STEP = 1.45
_MARGIN = 0.22
_FILE_COLOUR = "#f2f2f2"
_STEP_COLOUR = "#dcecf6"


class Box(NamedTuple):
    """A step of the processing, or a kind of file. Row 0 is at the top."""

    row: int
    column: int
    title: str
    text: str
    is_file: bool = False

    @property
    def centre(self) -> complex:
        return complex(self.column * _COLUMN_STEP, -self.row * _ROW_STEP)


def draw_data_flow() -> Figure:
    """Boxes for the files and the steps of a run, with arrows in the order of the work."""
    level1b = Box(0, 0, "Level-1B", "ranging, positions,\naccelerations, attitude", is_file=True)
    models = Box(0, 1, "Background models", "static field, tides,\nAOD1B, Earth rotation", is_file=True)
    covariances = Box(0, 3, "Covariances", "of the errors of the tide\nand de-aliasing models", is_file=True)
    screening = Box(1, 0, "Preprocessing", "screen the data and\ncut them into arcs")
    orbit_fit = Box(1, 1, "Orbit fit", "integrate, fit the arc\nparameters, edit outliers")
    design = Box(1, 2, "Design matrix", "variational equations,\ncompression of the rows")
    whitening = Box(1, 3, "Whitening", "full covariance of\neach arc's rows")
    normals = Box(2, 3, "Normal equations", "pre-eliminate the arc\nparameters, sum the arcs")
    solution = Box(2, 2, "Solution", "add constraints, solve\nfor the Stokes coefficients")
    post_fit = Box(2, 1, "Checks", "post-fit residuals,\nformal errors, verdict")
    products = Box(2, 0, "Level-2", "field, grids, covariance\nand report", is_file=True)

    width = 3 * _COLUMN_STEP + _BOX_WIDTH + 2 * _MARGIN
    height = 2 * _ROW_STEP + _BOX_HEIGHT + 2 * _MARGIN
    left = -_BOX_WIDTH / 2 - _MARGIN
    top = _BOX_HEIGHT / 2 + _MARGIN
    figure = Figure(figsize=(width, height), dpi=125)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(top - height, top))
    axes.set_axis_off()

    chain = [level1b, screening, orbit_fit, design, whitening, normals, solution, post_fit, products]
    for box in [*chain, models, covariances]:
        _draw_box(axes, box)
    for source, target in [*pairwise(chain), (models, orbit_fit), (covariances, whitening)]:
        _draw_arrow(axes, source, target)

    # The noise is estimated from the residuals of one solution, and weights the next solution.
    start = solution.centre + complex(0.3 * _BOX_WIDTH, _BOX_HEIGHT / 2)
    end = whitening.centre - complex(0.3 * _BOX_WIDTH, _BOX_HEIGHT / 2)
    looks = {"arrowstyle": "-|>", "color": "#D55E00", "linestyle": "--", "linewidth": 1.3}
    axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=looks)
    label = "Noise estimation, repeated until it settles"
    axes.text(start.real + 0.1, start.imag + 0.27, label, color="#A84A00", size=9, ha="right", va="center")
    return figure


def _draw_box(axes: Axes, box: Box) -> None:
    x = box.centre.real
    y = box.centre.imag
    outline = FancyBboxPatch(
        (x - _BOX_WIDTH / 2, y - _BOX_HEIGHT / 2),
        _BOX_WIDTH,
        _BOX_HEIGHT,
        boxstyle="square,pad=0" if box.is_file else "round,pad=0,rounding_size=0.12",
        facecolor=_FILE_COLOUR if box.is_file else _STEP_COLOUR,
        edgecolor="0.4" if box.is_file else "#0072B2",
    )
    axes.add_patch(outline)
    axes.text(x, y + 0.25, box.title, size=10, weight="bold", ha="center", va="center")
    axes.text(x, y - 0.13, box.text, size=9, ha="center", va="center")


def _draw_arrow(axes: Axes, source: Box, target: Box) -> None:
    """An arrow between the facing sides of two neighbouring boxes."""
    direction = (target.centre - source.centre) / abs(target.centre - source.centre)
    to_side = direction * (_BOX_WIDTH if source.row == target.row else _BOX_HEIGHT) / 2
    start = source.centre + to_side
    end = target.centre - to_side
    looks = {"arrowstyle": "-|>", "color": "0.2", "linewidth": 1.3}
    axes.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=looks)
