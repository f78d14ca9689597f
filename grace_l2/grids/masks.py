"""Land and sea on any grid, and telling a model's mask from holes in its data."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label, maximum_filter

from grace_l2.errors import InputError
from grace_l2.formats.grids.axes import Axes
from grace_l2.formats.grids.shorelines import land_fraction
from orbit.vectors import Array, Mask

_COAST_DEG = 3.0  # how far the coast of a model may lie from that of a mask
# The shorelines lack small islands, which a model may have. Areas are shares of the globe.
_LARGEST_ISLAND = 1e-4  # 51,000 km²
_CELLS_OF_AN_ISLAND = 2  # on a coarse grid, where even one cell is larger than that
_ALL_ISLANDS = 2e-3


@dataclass(frozen=True)
class Land:
    """The share of land in each cell of a grid."""

    axes: Axes
    fraction: Array

    @classmethod
    def of_shorelines(cls, cells_per_degree: int = 2) -> "Land":
        """The Earth's own land, with at most six cells per degree."""
        half = 0.5 / cells_per_degree
        axes = Axes("regular", 180 * cells_per_degree, 360 * cells_per_degree, half - 90, 90 - half, half - 180)
        return cls(axes, land_fraction(cells_per_degree))

    def on(self, axes: Axes) -> Mask:
        """The cells of a grid that are mostly land."""
        return self.axes.interpolated(self.fraction, axes) >= 0.5

    def inland(self, axes: Axes) -> Mask:
        """The cells of a grid that lie far from any sea."""
        return self._far_from(self.fraction < 1, axes)

    def behind_the_coast(self, axes: Axes) -> Mask:
        """The first strip of a grid's cells that hold no sea at all."""
        sea = self.fraction < 1
        half_cell = axes.step / 2
        width = max(axes.step, self.axes.step)
        return self._beyond(sea, half_cell, axes) & ~self._beyond(sea, half_cell + width, axes)

    def _far_from(self, cells: Mask, axes: Axes) -> Mask:
        return self._beyond(cells, max(_COAST_DEG, 1.5 * axes.step), axes)

    def _beyond(self, cells: Mask, reach: float, axes: Axes) -> Mask:
        """The nodes of a grid that have none of these cells within `reach` degrees of latitude and longitude."""
        size = [2 * int(np.ceil(reach / step)) + 1 for step in (self.axes.step, 360 / self.axes.columns)]
        near = maximum_filter(cells, size, mode=("nearest", "wrap"))
        return self.axes.interpolated(near.astype(float), axes) == 0

    def require_open_sea(self, subject: object, axes: Axes, missing: Mask, cure: str) -> None:
        """Refuse a grid of the ocean whose `missing` cells lie far from any land, and are not a few small islands."""
        far_from_land = missing & self._far_from(self.fraction > 0, axes)
        islands = _small_patches(far_from_land, axes)
        holes = far_from_land if axes.share(islands) > _ALL_ISLANDS else far_from_land & ~islands
        if holes.any():
            raise InputError(f"{subject} has holes in the open sea: {axes.place(holes)}. {cure}.")

    def require_mask(self, subject: object, axes: Axes, missing: Mask) -> None:
        """Refuse `missing` cells unless they are the sea, as in a model of land water, or else the land."""
        land, cure = self.on(axes), "Fill them; zero stands for no mass"
        if missing.all():
            raise InputError(f"{subject} has no value at all. Get the file again.")
        if missing.any() and axes.share(missing & ~land) < axes.share(~land) / 2:
            if axes.share(missing & land) < axes.share(land) / 2:
                raise InputError(
                    f"{subject} has holes, which mask neither land nor sea: {axes.place(missing)}. {cure}."
                )
            self.require_open_sea(subject, axes, missing, cure)


def _small_patches(cells: Mask, axes: Axes) -> Mask:
    """The cells that belong to patches of the size of an island."""
    patches = label(cells, structure=np.ones((3, 3)))[0][cells]
    row_weights = np.cos(np.radians(axes.latitudes))
    cell_areas = row_weights[np.nonzero(cells)[0]] / (row_weights.sum() * axes.columns)
    is_small = (np.bincount(patches, cell_areas) <= _LARGEST_ISLAND) | (np.bincount(patches) <= _CELLS_OF_AN_ISLAND)
    small = np.zeros_like(cells)
    small[cells] = is_small[patches]
    return small
