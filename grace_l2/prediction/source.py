"""What the error budget needs to know of a source of errors."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.parameters.partials import ForcePartials
from orbit.vectors import Array


class ErrorSource(ABC):
    """A source of errors with so many `draws`. A source that is not random has one."""

    name: str
    draws: int

    def truth(self, days: Sequence[datetime.date]) -> Array:
        """What the source adds to the true mean field of these days, as a coefficient vector."""
        return np.zeros(1)


class InstrumentSource(ErrorSource):
    """An error of an instrument."""

    @abstractmethod
    def residuals(self, arc: CompressedArc) -> list[Array]:
        """What each draw adds to the residuals of each series of an arc, over its sigma. Each draw is a column."""


class FieldSource(ErrorSource):
    """A gravity field that acts on the satellites, and that the background models lack."""

    max_degree: int

    @abstractmethod
    def partials(self, arc: CompressedArc) -> ForcePartials:
        """The force on the satellites of an arc, with a column for each draw."""
