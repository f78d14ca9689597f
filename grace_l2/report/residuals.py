"""What a report shows of the residuals, gathered one day at a time."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbit.vectors import Array

_CELL_DEG = 2
_CELLS = (180 // _CELL_DEG, 360 // _CELL_DEG)
# Segments of a spectrum, in seconds. The shorter ones serve where gaps leave no long one.
_SEGMENTS = (21600, 5400, 1350)
_LARGEST_MISSING_SHARE, _FEWEST_SAMPLES = 0.1, 16
_POSITION_AXES = ("radial_m", "along_m", "cross_m")


@dataclass
class Residuals:
    """Running statistics of the residuals of one kind of observation. `unit` is "m" or "m_s"."""

    unit: str
    arc_rms: list[tuple[float, float]] = field(default_factory=list)
    hourly_rms: list[tuple[float, float]] = field(default_factory=list)
    _powers: dict[tuple[str, float, int], list[Array]] = field(default_factory=lambda: defaultdict(list))
    _cells: Array = field(default_factory=lambda: np.zeros((2, _CELLS[0] * _CELLS[1])))

    def add(self, table: Mapping[str, Array], arcs: list[tuple[float, float]]) -> None:
        if "has_weight" in table:
            table = {name: values[table["has_weight"] > 0] for name, values in table.items()}
        time, columns = table["time"], residual_columns(table)
        squares = np.sum([table[name] ** 2 for name in columns], axis=0)
        hours, hour = np.unique(time // 3600, return_inverse=True)
        hourly = np.sqrt(np.bincount(hour, squares) / np.bincount(hour))
        self.hourly_rms += zip(3600 * (hours + 0.5), hourly, strict=True)
        for start, end in arcs:
            inside = (time >= start) & (time <= end)
            if not inside.any():
                continue
            self.arc_rms.append(((start + end) / 2, float(np.sqrt(squares[inside].mean()))))
            for name in columns if inside.sum() > _FEWEST_SAMPLES and np.diff(time[inside]).min() > 0 else ():
                step, powers = _periodograms(time[inside], table[name][inside])
                if len(powers):
                    self._powers[name, step, powers.shape[1]].append(np.append(powers.sum(axis=0), len(powers)))
        if "latitude_deg" in table:
            row = np.clip((table["latitude_deg"] + 90) // _CELL_DEG, 0, _CELLS[0] - 1)
            cell = (row * _CELLS[1] + (table["longitude_deg"] + 180) % 360 // _CELL_DEG % _CELLS[1]).astype(int)
            self._cells += [np.bincount(cell, weights, self._cells.shape[1]) for weights in (squares, None)]

    def spectra(self) -> dict[str, tuple[Array, Array]]:
        """By column: frequencies in Hz, and the amplitude spectral density by Welch's method."""
        spectra: dict[str, Any] = {}
        # Of a column's kinds of segment, the one that covers the most time comes last and stays.
        totals = {key: np.sum(parts, axis=0) for key, parts in self._powers.items()}
        for (name, step, bins), total in sorted(totals.items(), key=lambda item: item[1][-1] * item[0][1] * item[0][2]):
            spectra[name] = np.fft.rfftfreq(2 * bins - 2, step)[1:-1], np.sqrt(total[1:-2] / total[-1])
        return spectra

    def ground_rms(self) -> Array | None:
        """By cell, from the south-west; NaN where no track passes."""
        squares, counts = self._cells.reshape(2, *_CELLS)
        return np.sqrt(squares / np.where(counts > 0, counts, np.nan)) if counts.any() else None


def residual_columns(table: Mapping[str, Array]) -> list[str]:
    """The names of a table's columns that hold residuals."""
    return [name for name in table if name.startswith("residual_") or name in _POSITION_AXES]


def _periodograms(time: Array, values: Array) -> tuple[float, Array]:
    """The sampling, and the one-sided power density of each half-overlapping Hann segment. Short gaps are bridged."""
    step = float(np.round(np.median(np.diff(time)), 3))
    slots = np.round((time - time[0]) / step).astype(int)
    present = np.zeros(slots[-1] + 1, bool)
    present[slots] = True
    even = np.interp(np.arange(len(present)), slots, values)
    for length in (2 * int(seconds / step / 2) for seconds in _SEGMENTS):
        if not _FEWEST_SAMPLES <= length <= len(even):
            continue
        rows = np.arange(0, len(even) - length + 1, length // 2)[:, None] + np.arange(length)
        segments = even[rows[present[rows].mean(axis=1) >= 1 - _LARGEST_MISSING_SHARE]]
        if len(segments):
            window = np.hanning(length + 1)[:-1]
            transform = np.fft.rfft(window * (segments - segments.mean(axis=1, keepdims=True)))
            return step, 2 * step * np.abs(transform) ** 2 / np.sum(window**2)
    return step, np.zeros((0, 0))
