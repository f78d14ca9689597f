"""Maps, triangles, curves and bars, as PNG bytes or as a `Figure` that `as_pdf` can also save.

Panels are placed by fixed margins in inches, because Matplotlib's own layout would double the time of a report.
"""

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, Self

import numpy as np
from contourpy import contour_generator
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from force_models.stokes import degree_of, layout
from grace_l2.formats.grids.shorelines import land_fraction
from grace_l2.report.page import digits
from grace_l2.report.time_axis import TIME_LABEL, date_number, set_time_axis
from orbit.time import DAY
from orbit.vectors import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers and dashes differ as well.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#56B4E9", "#E69F00")
_MARKERS = "os^Dv"
_WIDTH, _DPI = 9.0, 125


@dataclass(frozen=True)
class Curve:
    """A line of a chart. Those of one `group` share their colour. Points are joined except across gaps."""

    label: str
    x: Array
    y: Array
    group: int = 0
    style: Literal["line", "dashed", "faint", "points", "marks", "dots"] = "line"
    errors: Array | None = None

    @classmethod
    def through(cls, label: str, points: Sequence[tuple[float, float]], group: int = 0, factor: float = 1.0) -> Self:
        x, y = np.reshape(points, (-1, 2)).T
        return cls(label, x, factor * y, group, "points")

    def unjoined(self) -> Self:
        return replace(self, style="marks")


@dataclass(frozen=True)
class Chart:
    """A panel of curves. With the `x_label` "time", x is GPS seconds. `mark` is the x of a dotted line.

    `x_ticks` replaces the numbers along x by texts. A chart of `differences` has a line at zero.
    """

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log: Literal["", "y", "xy"] = ""
    from_zero: bool = False
    mark: float | None = None
    x_ticks: Mapping[float, str] | None = None
    differences: bool = False


@dataclass(frozen=True)
class Means:
    """A panel with one row for each name: a mean, its error bar, and the `samples` that it was taken from."""

    title: str
    label: str
    means: Array
    errors: Array
    samples: Sequence[Sequence[float]]


@dataclass(frozen=True)
class Image:
    """A global grid from the south-west, or a coefficient vector. A `signed` one is white at zero."""

    title: str
    values: Array
    label: str
    signed: bool = True
    limits: tuple[float, float] | None = None


def colour_limits(grid: Array, signed: bool = True) -> tuple[float, float]:
    """Limits that a few extreme cells do not set."""
    sizes = np.abs(grid[np.isfinite(grid)])
    top = (float(np.quantile(sizes, 0.995)) if sizes.any() else 0.0) or 1.0
    return -top if signed else 0.0, top


def log_limits(*vectors: Array) -> tuple[float, float]:
    """The limits of a logarithmic colour scale, from 1 to 3.5 decades apart."""
    sizes = np.abs(np.concatenate(vectors))
    low, high = np.quantile(sizes[sizes > 0], [0.03, 0.995]) if sizes.any() else (1.0, 10.0)
    return float(np.clip(low, high / 3000, high / 10)), float(high)


def maps(images: Sequence[Image], columns: int = 1) -> bytes:
    """World maps with coastlines."""
    return as_png(draw_maps(images, columns))


def draw_maps(images: Sequence[Image], columns: int = 1) -> Figure:
    """The figure of `maps`."""
    width = _WIDTH / columns - 1.65
    figure, panels = _panels(len(images), columns, width / 2, left=0.65, right=1.0)
    for axes, image in zip(panels, images, strict=True):
        norm = Normalize(*(image.limits or colour_limits(image.values, signed=image.signed)))
        drawn = _draw(axes, image.values, (-180, 180, -90, 90), "RdBu" if image.signed else "YlGnBu", norm)
        axes.set_facecolor("0.8")
        axes.plot(*_coastlines(), color="0.15", linewidth=0.5 / columns**0.5)
        axes.set(xlim=(-180, 180), ylim=(-90, 90))
        axes.set(xticks=range(-180, 181, 30 * columns + 30), yticks=range(-90, 91, 15 * columns + 15))
        _label(axes, image.title, "Longitude (°)", "Latitude (°)")
        _colour_bar(axes, drawn, image.label, "both" if image.signed else "max")
    return figure


def triangles(images: Sequence[Image]) -> bytes:
    """Sizes of coefficients on a logarithmic scale: S to the left, C to the right."""
    return as_png(draw_triangles(images))


def draw_triangles(images: Sequence[Image]) -> Figure:
    """The figure of `triangles`."""
    figure, panels = _panels(len(images), 2, 2.0, left=0.65, right=1.05)
    for axes, image in zip(panels, images, strict=True):
        top = degree_of(image.values)
        n, m, is_sine = layout(top)
        triangle = np.full((top + 1, 2 * top + 1), np.nan)
        triangle[n, top + np.where(is_sine, -m, m)] = np.where(image.values != 0, np.abs(image.values), np.nan)
        norm = LogNorm(*(image.limits or log_limits(image.values)))
        drawn = _draw(axes, triangle, (-top - 0.5, top + 0.5, -0.5, top + 0.5), "viridis", norm)
        axes.invert_yaxis()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(lambda value, _: f"{abs(value):.0f}")
        _label(axes, image.title, "Order (S left, C right)", "Degree")
        _logarithmic(_colour_bar(axes, drawn, image.label, "both").yaxis, norm.vmax / norm.vmin)  # type: ignore[operator]
    return figure


def charts(shown: Sequence[Chart], columns: int = 1, height: float = 2.6) -> bytes:
    """Charts in a grid, each `height` inches high. Those of time, or with `x_ticks`, share their span."""
    return as_png(draw_charts(shown, columns, height))


def draw_charts(shown: Sequence[Chart], columns: int = 1, height: float = 2.6) -> Figure:
    """The figure of `charts`."""
    figure, panels = _panels(len(shown), min(columns, len(shown)), height, left=0.85, right=0.25)
    times = [curve.x for chart in shown if chart.x_label == "time" for curve in chart.curves]
    for axes, chart in zip(panels, shown, strict=True):
        is_time = chart.x_label == "time"
        handles = [_plot(axes, curve, is_time, bool(chart.log)) for curve in chart.curves]
        if is_time:
            set_time_axis(axes, np.concatenate(times), ticks=(9, 6, 4)[min(columns, len(shown)) - 1])
        elif chart.x_ticks:
            axes.set_xticks(list(chart.x_ticks), list(chart.x_ticks.values()))
            places = np.concatenate([curve.x for other in shown if other.x_ticks for curve in other.curves])
            axes.set_xlim(places.min() - 0.3, places.max() + 0.3)
        elif "x" not in chart.log:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        _scale(axes, chart)
        if chart.differences:
            axes.axhline(0, color="0.3", linewidth=0.8)
        if chart.mark:
            axes.axvline(chart.mark, color="0.3", linewidth=1, linestyle=":")
        _label(axes, chart.title, TIME_LABEL if is_time else chart.x_label, chart.y_label)
        axes.grid(alpha=0.25)
        if named := [(line, _text(one.label)) for line, one in zip(handles, chart.curves, strict=True) if one.label]:
            _legend(axes, named, room=axes.bbox.width / _DPI - 0.085 * len(chart.title))
    return figure


def draw_means(names: Sequence[str], shown: Sequence[Means]) -> Figure:
    """Panels side by side, which share their rows. Each shows zero, so that sizes and signs can be compared."""
    texts = [_text(name, 45) for name in names]
    figure, panels = _panels(len(shown), len(shown), 0.4 * len(names) + 0.4, left=0.2, right=0.2)
    margin = (0.3 + 0.08 * max(map(len, texts))) / _WIDTH
    cell = (1 - margin) / len(shown)
    for column, (axes, panel) in enumerate(zip(panels, shown, strict=True)):
        box = axes.get_position()
        axes.set_position((margin + column * cell, box.y0, cell - 0.3 / _WIDTH, box.height))
        axes.axvline(0, color="0.3", linewidth=0.8)
        for row, samples in enumerate(panel.samples):
            colour = _COLOURS[row % len(_COLOURS)]
            marker = _MARKERS[row % len(_MARKERS)]
            axes.errorbar(panel.means[row], row, xerr=panel.errors[row], color=colour, marker=marker, capsize=3)
            if len(samples) > 1:
                axes.plot(samples, np.full(len(samples), row + 0.28), ".", color=colour, markersize=4, alpha=0.6)
        axes.set(yticks=range(len(names)), yticklabels=[] if column else texts, ylim=(len(names) - 0.4, -0.6))
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.grid(axis="x", alpha=0.25)
        _label(axes, panel.title, panel.label, "")
    return figure


def bars(values: Mapping[str, float], label: str) -> bytes:
    """A horizontal bar per name."""
    names = [_text(name) for name in values]
    margin = 0.3 + 0.08 * max(map(len, names))
    figure, (axes,) = _panels(1, 1, 0.3 * len(values) + 0.2, left=min(margin, 5.0), right=0.3)
    drawn = axes.barh(range(len(names)), list(values.values()), color=_COLOURS[0])
    axes.bar_label(drawn, fmt=digits, padding=3, size=9)
    axes.set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.4, -0.6), xmargin=0.12)
    _label(axes, "", label, "")
    return as_png(figure)


def timeline(spans: Mapping[str, Sequence[tuple[float, float]]]) -> bytes:
    """One row of spans per name. The first row has a colour of its own. A short span is widened until it shows."""
    figure, (axes,) = _panels(1, 1, 0.3 * len(spans) + 0.1, left=2.3, right=0.3)
    times = np.concatenate([np.ravel(row) for row in spans.values()])
    for i, row in enumerate(spans.values()):
        pieces = [(date_number(start), max(stop - start, np.ptp(times) / 700) / DAY) for start, stop in row]
        axes.broken_barh(pieces, (i - 0.35, 0.7), color=_COLOURS[min(i, 1)], linewidth=0)
    axes.set(yticks=range(len(spans)), yticklabels=map(_text, spans), ylim=(len(spans) - 0.5, -0.5))
    set_time_axis(axes, times, ticks=8)
    _label(axes, "", TIME_LABEL, "")
    return as_png(figure)


def _panels(count: int, columns: int, height: float, left: float, right: float) -> tuple[Figure, list[Axes]]:
    above, below, rows = 0.35, 0.55, -(-count // columns)
    cell, total = _WIDTH / columns, rows * (above + height + below)
    figure = Figure(figsize=(_WIDTH, total), dpi=_DPI)
    for row, column in (divmod(i, columns) for i in range(count)):
        corner = (column * cell + left) / _WIDTH, ((rows - 1 - row) / rows * total + below) / total
        figure.add_axes((*corner, (cell - left - right) / _WIDTH, height / total)).tick_params(labelsize=8.5)
    return figure, figure.axes


def _label(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    """Fixed places spare Matplotlib the measuring of every tick label."""
    width, height = axes.bbox.width / _DPI, axes.bbox.height / _DPI
    axes.set_title(_text(title, int((width + 1) / 0.078)), size=10, loc="left", y=1.0)
    axes.set_xlabel(x_label, size=9)
    axes.set_ylabel(y_label, size=9)
    axes.xaxis.set_label_coords(0.5, -0.3 / height)
    axes.yaxis.set_label_coords(-(0.42 if axes.images else 0.62) / width, 0.5)


def _text(text: str, longest: int = 60) -> str:
    """Users' text, which must not be taken for mathematics or run off the figure."""
    plain = "".join(c if c.isprintable() else "?" for c in text)
    short = plain if len(plain) <= longest else f"{plain[: longest // 3]}…{plain[-2 * longest // 3 :]}"
    return short.replace("$", r"\$")


def _draw(axes: Axes, values: Array, extent: tuple[float, float, float, float], colours: str, norm: Normalize) -> Any:
    return axes.imshow(values, colours, norm, origin="lower", extent=extent, aspect="auto", interpolation="nearest")


def _colour_bar(axes: Axes, drawn: Any, label: str, extend: str) -> Axes:
    box = axes.get_position()
    bar = axes.figure.add_axes((box.x1 + 0.1 / _WIDTH, box.y0, 0.13 / _WIDTH, box.height))
    axes.figure.colorbar(drawn, cax=bar, extend=extend).set_label(label, size=9)
    bar.tick_params(labelsize=8.5)
    return bar


def _plot(axes: Axes, curve: Curve, is_time: bool, is_log: bool) -> Any:
    x, y = date_number(curve.x) if is_time else curve.x, np.where(curve.y > 0, curve.y, np.nan) if is_log else curve.y
    colour = _COLOURS[curve.group % len(_COLOURS)]
    looks: dict[str, dict[str, Any]] = {
        "line": {"linewidth": 1.4, "linestyle": ("-", "-.", ":")[curve.group // len(_COLOURS) % 3]},
        "dashed": {"linewidth": 1.4, "linestyle": (0, (3, 2, *(1, 2) * (curve.group // len(_COLOURS)))), "zorder": 3},
        "faint": {"linewidth": 0.6, "alpha": 0.35},
        "marks": {"linewidth": 0, "marker": "X", "markersize": 7},
        "dots": {"linewidth": 0, "marker": ".", "markersize": 2, "alpha": 0.6},
        "points": {"linewidth": 0.7, "marker": _MARKERS[curve.group % len(_MARKERS)], "markersize": 3.5},
    }
    if curve.errors is not None:
        axes.vlines(x, y - curve.errors, y + curve.errors, colour, linewidth=0.8, alpha=0.6)
    if is_time and len(x) > 2:
        gaps = np.flatnonzero(np.diff(x) > 3 * np.median(np.diff(x))) + 1
        x, y = np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
    return axes.plot(x, y, color=colour, **{"marker": "o" if len(x) == 1 else "", **looks[curve.style]})[0]


def _legend(axes: Axes, named: list[tuple[Any, str]], room: float) -> None:
    """Above the panel, where it hides nothing, if it fits into so many inches."""
    handles, labels = zip(*named, strict=True)
    if sum(0.4 + 0.066 * len(label) for label in labels) < room:
        above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "frameon": False}
        axes.legend(handles, labels, fontsize=8, ncols=len(labels), handletextpad=0.4, columnspacing=0.8, **above)
    else:
        axes.legend(handles, labels, fontsize=8, ncols=1 + len(labels) // 12, framealpha=0.7)


def _scale(axes: Axes, chart: Chart) -> None:
    if chart.log and any((curve.y > 0).any() for curve in chart.curves):
        for name in chart.log:
            axes.set(**{f"{name}scale": "log"})
            low, high = getattr(axes, f"get_{name}lim")()
            _logarithmic(getattr(axes, f"{name}axis"), high / low)
        return
    axes.ticklabel_format(axis="y", useOffset=False)
    if np.abs(axes.get_ylim()).max() >= 1e5:
        axes.yaxis.set_major_formatter("{x:.2g}")
    if chart.from_zero:
        axes.set_ylim(0, 1.25 * max(map(_highest, chart.curves)) or 1)


def _highest(curve: Curve) -> float:
    """The top of a curve with its error bars."""
    return float(np.nanmax(curve.y + np.nan_to_num(0.0 if curve.errors is None else curve.errors)))


def _logarithmic(axis: Any, ratio: float) -> None:
    """Plain numbers and no minor ticks, which are slow to draw."""
    steps = (1,) if ratio > 300 else (1, 2, 5) if ratio > 5 else (1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


@cache
def _coastlines() -> Array:
    """Longitudes and latitudes, with NaN between the lines."""
    longitudes, latitudes = np.linspace(-179.75, 179.75, 720), np.linspace(-89.75, 89.75, 360)
    lines: Any = contour_generator(longitudes, latitudes, land_fraction(2), line_type="Separate").lines(0.5)
    return np.vstack([np.vstack([line, [np.nan, np.nan]]) for line in lines]).T


def as_png(figure: Figure) -> bytes:
    """The figure as PNG bytes."""
    return _saved(figure, format="png", dpi="figure", pil_kwargs={"compress_level": 3})


def as_pdf(figure: Figure) -> bytes:
    """The figure as a vector graphic, with the TrueType fonts that journals ask for."""
    with rc_context({"pdf.fonttype": 42}):
        return _saved(figure, format="pdf", dpi=300, metadata={"CreationDate": None})


def _saved(figure: Figure, **options: Any) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|AutoDateLocator")  # neither spoils a figure
        figure.savefig(buffer, **options)
    return buffer.getvalue()
