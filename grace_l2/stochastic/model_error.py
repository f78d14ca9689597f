"""Errors of a background model, and the three ways to treat them."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.parameters.parametrization import Parametrization
from grace_l2.parameters.partials import ForcePartials
from grace_l2.parameters.submonthly import SubmonthlyField
from orbit.vectors import Array


class RandomForce(Protocol):
    """A smooth force that is not estimated, but adds its effect to the covariance of an arc's rows."""

    @property
    def max_degree(self) -> int:
        """The force holds no more than so many cycles per revolution."""
        ...

    def partials(self, arc: CompressedArc) -> ForcePartials: ...

    def independent_effects(self, arc: CompressedArc, partials: Array) -> Iterator[Array]:
        """Matrices G whose products G G' add up to the covariance of the rows. It may overwrite the `partials`."""
        ...


class ModelError:
    """What a background model lacks: Stokes coefficients with a covariance, times a time basis.

    The three treatments are the same adjustment, and differ in how far they reach and in their cost. One error may be
    split between them by degree. Each part must then be in exactly one.
    """

    name: str

    def as_noise(self) -> Sequence[RandomForce]:
        """The part that each arc draws anew. It adds to the covariance of the arc's rows, and needs no unknowns."""
        return ()

    def as_knots(self) -> SubmonthlyField | None:
        """The part that neighbouring arcs share. Its unknowns form a band, which is eliminated before the solution."""
        return None

    def knots_as_noise(self) -> Sequence[RandomForce]:
        """The part of `as_knots` as one arc sees it. The noise is estimated so, because knots would absorb faults."""
        return ()

    def as_unknowns(self) -> Parametrization | None:
        """The part that all arcs share. It is estimated with the solution, under its covariance."""
        return None
