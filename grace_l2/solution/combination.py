"""One field, or one tide model, from the normal systems of several solutions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from grace_l2.config.stochastic import VarianceComponentsSettings
from grace_l2.errors import InputError
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.solution.addition import add_systems, common_reference, inherited_warnings
from grace_l2.solution.system import NormalSystem, PlainUnknowns
from neq import Parameter

# Accelerometer errors spoil these coefficients, by far more than the weights of GRACE allow for.
_ZONALS_OF_SPHERES = ("C20", "C30")


@dataclass(frozen=True)
class Combination:
    """The `systems`, each times its one of `factors`, as equations of the `unknowns`.

    `left_to_spheres` are coefficients that only the laser ranges to the geodetic spheres shall determine.
    `are_independent` states that no observation is in two systems, even if they share days.
    """

    systems: Sequence[NormalSystem]
    factors: Sequence[float]
    unknowns: Unknowns
    variance_components: VarianceComponentsSettings
    left_to_spheres: Sequence[Parameter] = ()
    are_independent: bool = False

    @property
    def estimates_system_weights(self) -> bool:
        """Whether each system gets weights of its own. Only then must their equations be kept apart."""
        return self.variance_components.groups and len(self.systems) > 1

    def field_system(self) -> NormalSystem:
        """The equations of one field for all systems."""
        is_apart = self.estimates_system_weights
        total = add_systems(
            self._weighted_systems if is_apart else self.systems,
            self.unknowns,
            factors=None if is_apart else self.factors,
            prepare=self._without_zonals_of_spheres,
            group_name="{group} of file {number}" if is_apart else "{group}",
            are_independent=self.are_independent,
        )
        return replace(total, variance_components=self.variance_components)

    def tide_system(self, report: Callable[[str], None]) -> NormalSystem:
        """The equations of one tide model. Each system keeps a field of its own (Hauk et al. 2023, section 5)."""
        tides = self.unknowns.others["tides"]
        gravity = self.unknowns.gravity
        reference = common_reference(self.systems)

        def without_field(system: NormalSystem) -> NormalSystem:
            system = replace(system, advice="Lower solution.max_degree, or leave this file out")
            system = system.selected(self.unknowns.names).rescaled(reference.gm, reference.radius)
            present = set(system.parameters)
            reduced = system.eliminated([name for name in gravity.names if name in present], gravity.constraints())
            report(f"{system.name}: field eliminated")
            return reduced

        total = add_systems(
            self._weighted_systems,
            PlainUnknowns(tides.names, tides.constraints(), [tides]),
            prepare=without_field,
            group_name="file {number}" if self.variance_components.groups else "{group}",
            are_independent=self.are_independent,
        )
        advice = "Raise tide_parameters.weight, or add months"
        return replace(total, variance_components=self.variance_components, advice=advice)

    def warnings(self) -> Iterator[str]:
        """The warnings of the systems' runs, and warnings about parameters that do not match the unknowns."""
        # The sum is judged anew. Unless their weights are estimated, several files could hide the faults of one.
        with_field_doubts = len(self.systems) > 1 and not self.variance_components.groups
        wanted = set(self.unknowns.names)
        for system in self.systems:
            yield from inherited_warnings(system, with_field_doubts)
            unused = len(set(system.parameters) - wanted)
            if unused:
                yield f"{unused:,} parameters of {system.name} are held at their a priori values."
            lacking = len(wanted - set(system.parameters))
            if lacking and system.origin.has_others:
                yield (
                    f"{system.name} lacks {lacking:,} of the parameters, so their signal in its data biases the others."
                )

    @cached_property
    def _weighted_systems(self) -> list[NormalSystem]:
        """The systems, with their factors moved into the weights of their groups."""
        systems = []
        for system, factor in zip(self.systems, self.factors, strict=True):
            weights = {group: factor * system.weights.get(group, 1.0) for group in system.groups}
            systems.append(replace(system, weights=weights))
        return systems

    def _without_zonals_of_spheres(self, system: NormalSystem) -> NormalSystem:
        system = system.selected(self.unknowns.names)
        if system.origin.has_spheres:
            return system
        return system.eliminated_per_group([name for name in self.left_to_spheres if name in system.parameters])


def zonals_of_spheres(
    systems: Sequence[NormalSystem], unknowns: Sequence[Parameter], chosen: Sequence[str]
) -> list[Parameter]:
    """The coefficients that the spheres alone determine in a sum with other data: the `chosen`, or else C20 and C30."""
    with_spheres = [system for system in systems if system.origin.has_spheres]
    is_mixed = 0 < len(with_spheres) < len(systems)
    available = {name for system in with_spheres for name in system.parameters}.intersection(unknowns)
    zonals = []
    for key in chosen or _ZONALS_OF_SPHERES:
        degree = int(key[1])
        zonal = coefficient_names(degree, degree)[0]
        if is_mixed and zonal in available:
            zonals.append(zonal)
        elif chosen:
            raise InputError(f"slr.determines needs {key} both in normals of the recipe slr and in others. Drop it.")
    return zonals
