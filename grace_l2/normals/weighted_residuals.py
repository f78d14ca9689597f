"""An arc's residuals under some weights, and what they show of each source of noise.

Let v be the residuals after the arc parameters have been fitted, and u = Σ⁻¹ v. A source with the covariance C has

    the square sum      u' C u,
    the redundancy      E[u' C u] if the assumed noise is right,
    and the part        C u of the residuals.

The redundancy is a Monte Carlo estimate: random residuals with the covariance Σ go the same way as the true ones. So do
the effects of the solution's random errors, which tell how much of the redundancy the solution has taken.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from grace_l2.normals.arc_equations import ArcEquations
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.disturbances import DisturbanceParameters
from grace_l2.stochastic.estimates import Span
from neq.elimination import LocalSystem
from neq.rounding import probes
from orbit.vectors import Array

# The places of a source's three square sums along the last axis of `by_kind`.
FOUND, EXPECTED, TAKEN = range(3)


def by_kind(square_sums: Array) -> Array:
    """The square sums of all columns as three: `FOUND` in the residuals, `EXPECTED`, and `TAKEN` by the solution."""
    random = slice(1, 1 + thresholds.PROBES)
    kinds = square_sums[..., 0], square_sums[..., random].sum(axis=-1), square_sums[..., random.stop :].sum(axis=-1)
    return np.stack(kinds, axis=-1)


class WhitenedArc:
    """An arc's `effects` and the partials by its parameters, whitened under these `factors` on the variances.

    This holds the costly part, the factorisation of Σ, which trials with other disturbed spans can share.
    """

    def __init__(self, equations: ArcEquations, effects: Array, factors: Mapping[str, float]) -> None:
        self.equations = equations
        self.factors = factors
        self.whitening = equations.whitening(factors)
        local = equations.compressed.local
        columns = np.hstack([local, effects])
        self.whitening.apply(columns)
        self.local, self.effects = np.hsplit(columns, [local.shape[1]])


class WeightedResiduals:
    """The residuals of a whitened arc, with no weight in the disturbed `spans`."""

    def __init__(self, whitened: WhitenedArc, spans: Sequence[Span] = ()) -> None:
        self.whitened = whitened
        self.spans = list(spans)
        self.arc = whitened.equations.compressed
        disturbances = DisturbanceParameters.of(self.arc, spans)
        whitened.whitening.apply(disturbances.partials)
        local = disturbances.beside(whitened.local, disturbances.partials)
        self._system = LocalSystem([*self.arc.local_names, *disturbances.names], local)
        self._added_rows = len(disturbances.names)

        effects = np.pad(whitened.effects, ((0, self._added_rows), (0, 0)))
        random = probes(len(effects), thresholds.PROBES, seed=int(abs(self.arc.edges[0])))
        columns = np.hstack([effects[:, :1], random, effects[:, 1:]])
        self._system.remove_fit(columns)
        self._white_columns = columns[: len(self.arc.residual)]
        self._by_source: dict[str, tuple[Array, Array]] = {}

    def without_solution_errors(self) -> "WeightedResiduals":
        """The same with half the columns, for one who does not ask what the solution has taken."""
        fewer = copy(self)
        fewer._white_columns = self._white_columns[:, : 1 + thresholds.PROBES]
        fewer.columns = self.columns[:, : 1 + thresholds.PROBES]
        fewer._by_source = {}
        return fewer

    @cached_property
    def columns(self) -> Array:
        """u of the residuals, then of the random residuals, and then of the solution's errors."""
        columns = self._white_columns.copy()
        self.whitened.whitening.apply_transposed(columns)
        return columns

    @property
    def source_names(self) -> list[str]:
        return list(dict.fromkeys(source.name for source in self.whitened.equations.sources))

    def sums(self, name: str) -> Array:
        """The square sums of a source, `by_kind`."""
        return self._of_source(name)[0]

    def part(self, name: str) -> Array:
        """A source's part of the residuals."""
        return self._of_source(name)[1]

    def _of_source(self, name: str) -> tuple[Array, Array]:
        if name not in self._by_source:
            sums = np.zeros(3)
            part = np.zeros(len(self.columns))
            for source in self.whitened.equations.sources:
                if source.name == name:
                    product = self.whitened.factors.get(name, 1.0) * source.times(self.columns)
                    sums += by_kind(np.sum(self.columns[source.rows] * product, axis=0))
                    part[source.rows] += product[:, 0]
            self._by_source[name] = sums, part
        return self._by_source[name]

    @property
    def tracking_sources(self) -> set[str]:
        """The groups that observe single satellites, such as positions. They count only in an arc with ranging."""
        series = self.arc.fit.series
        has_ranging = any(len(equations.partials) > 1 for equations in series)
        return {equations.group for equations in series if len(equations.partials) == 1 and has_ranging}

    @cached_property
    def ranging_sums(self) -> Array:
        """The square sums of all but the `tracking_sources` together, `by_kind`."""
        of_all = by_kind(np.sum(self._white_columns[self.arc.observed_rows] ** 2, axis=0))
        return of_all - np.sum([np.zeros(3), *map(self.sums, sorted(self.tracking_sources))], axis=0)

    @property
    def misfit(self) -> float:
        """The variance of the ranging's residuals over that of the assumed noise."""
        return float(self.ranging_sums[FOUND] / self.ranging_sums[EXPECTED])

    def information(self, parts: Array) -> Array:
        """Twice the average information of the logarithms of the variances that have these `parts` as columns.

        That is P' W P, where W is Σ⁻¹ less what the arc parameters take (Gilmour et al. 1995).
        """
        columns = self._whitened_and_fitted(parts)
        return columns.T @ columns

    def weighted(self, effects: Array) -> Array:
        """The u that these columns would have, if they were the residuals."""
        columns = self._whitened_and_fitted(effects)[: len(effects)]
        self.whitened.whitening.apply_transposed(columns)
        return columns

    def _whitened_and_fitted(self, effects: Array) -> Array:
        columns = np.pad(effects, ((0, self._added_rows), (0, 0)))
        self.whitened.whitening.apply(columns[: len(effects)])
        self._system.remove_fit(columns)
        return columns
