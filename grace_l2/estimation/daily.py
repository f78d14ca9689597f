"""Normal equations of some of a solution's days, from those that each stretch has left in the store."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from grace_l2.estimation.halves import Halves, signs_of
from grace_l2.estimation.knots import StoredKnots
from grace_l2.estimation.store import Store
from grace_l2.formats.normals.stored import ALL_GROUPS, Groups
from grace_l2.normals.setup import EstimationSetup
from neq import NormalEquations, Parameter
from neq.normals import weighted_sum

Day = datetime.date


@dataclass(frozen=True)
class DailyNormals:
    """The stretches in a `store`, under these `weights` of the groups and `knot_factors`."""

    setup: EstimationSetup
    store: Store
    weights: Mapping[str, float]
    knot_factors: Mapping[str, float]

    def sum(self, stretches: Sequence[Day], order: Sequence[str]) -> Groups:
        """The sum for each group, in this `order` of the groups, with no weight and with the knots not eliminated."""
        groups = {name: NormalEquations.zeros(self.setup.unknowns.names) for name in order}
        for stretch in stretches:
            for name, normals in self.store.read_daily(stretch).items():
                groups[name].add(normals)
        return groups

    def halves(self, stretches: Sequence[Day]) -> Halves:
        """The halves that go with the `sum` of these stretches."""
        halves = Halves.of(self.setup)
        for stretch, sign in signs_of(stretches).items():
            halves.add_stretch(stretch, sign, self.store.read_daily(stretch))
        return halves

    def of(self, stretches: Sequence[Day], parameters: tuple[Parameter, ...]) -> NormalEquations:
        """The weighted normal equations of these stretches. Unknowns that are not among the `parameters` stay zero."""
        total = NormalEquations.zeros(parameters)
        for stretch in stretches:
            for name, normals in self.store.read_daily(stretch).items():
                selected = normals if normals.parameters == parameters else normals.selected(parameters)
                total.add(selected, self.weights.get(name, 1.0))
        return self._without_knots(total, stretches)

    def without(self, whole: Groups, stretches: Sequence[Day], left_out: Collection[Day]) -> NormalEquations:
        """The weighted normal equations of all `stretches`, whose `sum` is `whole`, but for those `left_out`."""
        total = weighted_sum(list(whole.values()), [self.weights.get(name, 1.0) for name in whole])
        if any(total is normals for normals in whole.values()):
            total = total.copy()
        for stretch in left_out:
            for name, normals in self.store.read_daily(stretch).items():
                total.add(normals, -self.weights.get(name, 1.0))
        return self._without_knots(total, [stretch for stretch in stretches if stretch not in left_out])

    def _without_knots(self, total: NormalEquations, stretches: Sequence[Day]) -> NormalEquations:
        if self.setup.knot_fields:
            knots = StoredKnots(self.setup, self.store)
            knots.eliminate_from_sum({ALL_GROUPS: total}, stretches, self.weights, self.knot_factors)
        return total
