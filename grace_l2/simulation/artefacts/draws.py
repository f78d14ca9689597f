"""Random streams and smooth random functions of time, for the artefacts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grace_l2.config.simulation import seed_of_draw
from orbit.time import calendar
from orbit.vectors import Array


@dataclass(frozen=True)
class Streams:
    """The random streams of one satellite or link. Each artefact has its own, so it changes no other draw."""

    seed: int
    member: int
    draw: int = 1

    @property
    def _seed_of_draw(self) -> int:
        return seed_of_draw(self.seed, self.draw)

    def of(self, artefact: str) -> np.random.Generator:
        """The stream of an instrument's lasting properties. It is the same in every draw."""
        return np.random.default_rng([self.seed, *artefact.encode(), self.member])

    def of_draw(self, artefact: str) -> np.random.Generator:
        """The stream of what holds for the whole simulation, but differs in the next draw."""
        return np.random.default_rng([self._seed_of_draw, *artefact.encode(), self.member])

    def of_day(self, artefact: str, midnight: float) -> np.random.Generator:
        """The stream of what happens on one day. It does not depend on the other days of the simulation."""
        day = calendar(midnight).toordinal()
        return np.random.default_rng([self._seed_of_draw, *artefact.encode(), self.member, day])

    def shared(self, artefact: str) -> np.random.Generator:
        """The stream of what all satellites have in common in this draw."""
        return np.random.default_rng([self._seed_of_draw, *f"shared {artefact}".encode()])


@dataclass(frozen=True)
class Swings:
    """A smooth function of time with an RMS of one: the sum of amplitude x sin(2 pi time / period + phase)."""

    periods_s: Array
    amplitudes: Array
    phases: Array

    @classmethod
    def draw(
        cls, random: np.random.Generator, shortest_s: float, longest_s: float, count: int, power: float = 0.0
    ) -> Self:
        """One period falls in each of `count` bands of equal ratio. Amplitudes grow as the period to this power."""
        places = (np.arange(count) + random.uniform(size=count)) / count
        periods = shortest_s * (longest_s / shortest_s) ** places
        amplitudes = periods**power
        amplitudes *= np.sqrt(2 / np.sum(amplitudes**2))
        return cls(periods, amplitudes, random.uniform(0, 2 * np.pi, count))

    def at(self, time: Array) -> Array:
        return np.sin(2 * np.pi * time[:, None] / self.periods_s + self.phases) @ self.amplitudes


def about_one(random: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    """Factors from 0.65 to 1.35 with either sign, so that no draw of an artefact is nearly zero."""
    return random.uniform(0.65, 1.35, shape) * random.choice([-1, 1], shape)
