"""Corrections to an ocean tide model: prograde and retrograde coefficients (Hauk et al. 2023, eq. 3)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

from force_models.geopotential import Geopotential
from force_models.stokes import FROM_DEGREE_2, Stokes, layout, size
from force_models.tides import Tides
from grace_l2.background.error_models import tide_error_blocks
from grace_l2.background.wave_coefficients import to_sets, wave_parameters
from grace_l2.errors import InputError
from grace_l2.formats.covariance import read_covariance
from grace_l2.formats.tides.waves import DARWIN_NAMES
from grace_l2.parameters.parametrization import Parametrization
from grace_l2.parameters.partials import HarmonicPartials
from neq import Constraint, Parameter
from orbit.response import ForcePartialOperator
from orbit.tidal_arguments import doodson_multipliers
from orbit.track import Force, Track
from orbit.vectors import Array

# Truncation of the SVD of the waves' time functions, relative to the largest singular value. A day cannot tell
# neighbouring waves apart.
_SVD_TRUNCATION = 0.01
# An estimated weight below this is no longer a matter of an ensemble that was too small.
_LOOSEST_WEIGHT = 1e-3


@dataclass(frozen=True)
class TideCorrections(Parametrization):
    """Corrections to some waves, in Stokes units: coefficient by coefficient, and for each wave by wave.

    Each wave is constrained by its block of the file `covariance` or else of the built-in model, with its one of
    `weights`. `model` is the background, in which a correction also drives its wave's minor waves.
    """

    waves: tuple[str, ...]
    max_degree: int
    covariance: Path | None = None
    weights: Mapping[str, float] = field(default_factory=dict)
    model: Tides | None = None

    @property
    def doodson_numbers(self) -> list[str]:
        return [DARWIN_NAMES.get(wave, wave) for wave in self.waves]

    @cached_property
    def names(self) -> tuple[Parameter, ...]:
        each = [wave_parameters(wave, self.max_degree) for wave in self.waves]
        return tuple(name for together in zip(*each, strict=True) for name in together)

    def partials(self, orbit: Track, nodes: ForcePartialOperator, exact: bool) -> HarmonicPartials:
        """Each coefficient times the few functions that the waves span over the arc, which an SVD finds."""
        if self.model is None:
            raise InputError("tide_parameters corrects an ocean tide model. Set inputs.ocean_tides, or disable them.")
        waves = nodes.at_nodes(self.model.only(self.doodson_numbers).time_functions(orbit.environment))
        functions, sizes, weights = np.linalg.svd(waves, full_matrices=False)
        kept = sizes > (0 if exact else _SVD_TRUNCATION * sizes[0])
        n, m, is_sine = layout(self.max_degree)
        order = np.lexsort((is_sine, m, n))[FROM_DEGREE_2]  # each S next to its C, which keeps the expansion banded
        sides = zip(np.hsplit(weights[kept], 2), (order, order + size(self.max_degree)), strict=True)
        by_cosine, by_sine = (sparse.kron(to_sets(self.max_degree)[rows], part, format="csc") for part, rows in sides)
        expansion = sparse.csc_array(by_cosine + by_sine)
        return HarmonicPartials(2, self.max_degree, functions[:, kept] * sizes[kept], order, expansion, is_slow=True)

    @property
    def files(self) -> list[Path]:
        return [self.covariance] if self.covariance else []

    def constraints(self) -> list[Constraint]:
        """The tide covariance matrix enters here, as one constraint per wave (Hauk et al. 2023, eq. 10)."""
        return list(self._constraints)

    @cached_property
    def _constraints(self) -> list[Constraint]:
        built_in = {} if self.covariance else tide_error_blocks(self.waves, self.max_degree)
        constraints = []
        for wave, weight in self.weights.items():
            names = wave_parameters(wave, self.max_degree)
            covariance = read_covariance(self.covariance, wave, names) if self.covariance else built_in[wave][1]
            if covariance.ndim == 1:
                constraints.append(Constraint.from_sigmas(f"tide {wave}", names, covariance**0.5, weight))
            else:
                constraints.append(Constraint.from_covariance(f"tide {wave}", names, covariance, weight))
        return constraints

    def warnings(self, weights: Mapping[str, float]) -> Iterator[str]:
        for name in (f"tide {wave}" for wave in self.waves):
            if weights.get(name, 1.0) < _LOOSEST_WEIGHT:
                yield (
                    f"The corrections to {name} are {weights[name] ** -0.5:.0f} times what its covariance allows, so "
                    "they take up other errors and spoil the field. Model those errors, or fix the weight."
                )

    def force(self, corrections: Array, constants: Stokes) -> Force:
        assert self.model is not None  # the partials have needed it
        tides = replace(self.model.only(self.doodson_numbers), sets=self.product(corrections, constants).sets)
        return Geopotential(replace(constants, coefficients=np.zeros(size(2))), [tides])

    def product(self, corrections: Array, reference: Stokes) -> Tides:
        sets = np.vstack(np.hsplit((to_sets(self.max_degree) @ corrections.reshape(-1, len(self.waves))).T, 2))
        return Tides.of_waves(Stokes(sets, reference.gm, reference.radius), doodson_multipliers(self.doodson_numbers))
