"""From files of normal equations and a user's settings to a checked combination."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.config.checks.given import flattened
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.loading import amend_config
from grace_l2.config.schema import Config
from grace_l2.config.stages import Stage, stage_of
from grace_l2.errors import InputError
from grace_l2.estimation.stored_normals import StoredNormals
from grace_l2.formats.normals.stored import FIELD_MODELS
from grace_l2.formats.run_folder import normals_in
from grace_l2.formats.tides.models import tide_files
from grace_l2.io.files import checksum
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.runtime.provenance import Provenance
from grace_l2.solution.addition import (
    common_reference,
    mean_of_means,
    notes_on_sum,
    require_addable,
    share_reference_model,
)
from grace_l2.solution.combination import Combination, zonals_of_spheres
from grace_l2.solution.origin import Origin
from grace_l2.solution.weighting import require_known_groups

# These keys act on the normal equations, but stored equations can be solved for fewer unknowns than they hold.
_SELECTING_KEYS = (
    "solution.min_degree",
    "solution.max_degree",
    "tide_parameters.enabled",
    "tide_parameters.waves",
    "tide_parameters.max_degree",
)


class FileCombination:
    """A combination of files with their weights, under the first file's config as `source` and `overrides` amend it.

    Files of the spheres alone are passed over in choosing the first. With `tides`, the result is a tide model.
    `independent` states that no observation is in two files, even if they share days. The constructor raises
    `InputError` for all that can be seen without the matrices.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        weights: Sequence[float],
        source: str | Path | None,
        overrides: Sequence[str],
        tides: bool,
        independent: bool = False,
    ) -> None:
        paths, weights = _files_and_weights(paths, weights)
        self._files = [StoredNormals(path) for path in paths]
        self._first = next((file for file in self._files if file.origin.has_others), self._files[0])
        self.config = amend_config(self._first.config, str(self._first.path), source, overrides)
        _require_changeable(self._first.config, self.config, tides)
        refuse_idle(self.config, "solve --tides" if tides else "solve")

        systems = [file.system(self.config) for file in self._files]
        if len(systems) > 1 or tides:
            systems = [system.without_shared() for system in systems]
        unknowns = systems[0].unknowns
        assert isinstance(unknowns, Unknowns)
        self.days = sorted({day for system in systems for day in system.days})
        self._require_unknowns(unknowns, tides)
        zonals = zonals_of_spheres([] if tides else systems, unknowns.names, self.config.slr.determines)
        require_addable(systems, independent)
        self._require_groups()
        # The background model that the estimated tides correct. It is None if a field is estimated.
        self.tide_model = self._corrected_tide_model() if tides else None
        unknowns.dated(self.days, common_reference(systems)).constraints()  # raises if one cannot be formed

        self.combination = Combination(systems, weights, unknowns, self.config.variance_components, zonals, independent)
        self.origin = Origin.of_sum([system.origin for system in systems])
        self.means = {} if tides else mean_of_means(systems)
        self.inputs = [*(file.path for file in self._files), *unknowns.files]
        if self.tide_model:
            self.inputs += tide_files(self.tide_model)

    def warnings(self) -> Iterator[str]:
        """What may make the result wrong."""
        yield from self.combination.warnings()
        for file, system in zip(self._files, self.combination.systems, strict=True):
            if self.config.variance_components.groups and len(system.groups) < len(file.groups):
                yield (
                    f"The groups of {file.path} share parameters, so they get one estimated weight together. "
                    "Set their ratio in weights, to what solve estimates for this file alone."
                )

    def notes(self) -> Iterator[str]:
        """What the user should know about the combination."""
        combination = self.combination
        yield from notes_on_sum(combination.systems, combination.are_independent)
        if len(self._files) > 1 and any(_has_submonthly_fields(file.config) for file in self._files):
            yield "Each file has eliminated sub-monthly fields of its own. Only the arcs of one run share theirs."
        pairs = zip(self._files, combination.systems, strict=True)
        if any(len(system.parameters) < len(file.groups.parameters) for file, system in pairs):
            yield 'Each file keeps its own parameters with scope = "solution". They are pre-eliminated.'
        if combination.left_to_spheres:
            zonals = [name.component.upper().replace("_", "") for name in combination.left_to_spheres]
            yield f"The laser ranges to the spheres determine {' and '.join(zonals)}."
        for file in self._files:
            degree = file.config.solution.max_degree
            if not file.origin.has_others and degree < self.config.solution.max_degree:
                yield f"The laser ranges of {file.path} contribute to the field up to degree {degree}."
        if "aod1b" in (self.origin.background or {}) and not self.means and not self.tide_model:
            yield "Not all files hold the means of AOD1B, so GAA to GAD are not written. Take them from the runs."

    def provenance_of_sum(self, provenance: Provenance, origin: Origin) -> dict[str, Any]:
        """What is stored with the summed equations. A later combination knows their background by its checksums."""
        stored = provenance.as_dict()
        stored["origin"] = origin.as_dict()
        models = ["ocean_tides"]
        if share_reference_model(self.combination.systems):
            models += FIELD_MODELS
        for model in models:
            stored["sha256"] = self._first.checksums(model) | stored["sha256"]
        stored["config"]["slr"]["determines"] = []
        groups = {group for system in self.combination.systems for group in system.groups}
        stored["config"]["weights"] = {
            group: weight for group, weight in self.config.weights.items() if group in groups
        }
        if self.combination.estimates_system_weights:
            stored["config"]["weights"] = {}
            stored["config"]["variance_components"]["groups"] = False
        return stored

    def _require_unknowns(self, unknowns: Unknowns, tides: bool) -> None:
        """Refuse unknowns that the files cannot determine together."""
        present = {name for file in self._files for name in file.groups.parameters}
        absent = [name for name in unknowns.names if name not in present]
        if absent:
            raise InputError(
                f"The normal equations do not hold {absent[0]}. Set solution and tide_parameters to what their run had."
            )
        if tides and unknowns.notes.series:
            raise InputError("--tides gives each file its own field, so inputs.technical_note cannot act. Unset it.")
        if tides and not self.config.tide_parameters.enabled:
            raise InputError("--tides needs normal equations from a run with tide_parameters.enabled = true.")
        if self.config.tide_parameters.enabled and len(self._files) > 1:
            fingerprints = {file.fingerprint("ocean_tides") for file in self._files}
            if len(fingerprints) > 1 or not self._first.checksums("ocean_tides"):
                raise InputError("The files rest on different ocean tide models. Set tide_parameters.enabled = false.")

    def _require_groups(self) -> None:
        """Refuse `weights` that have no group to act on."""
        for file in self._files:
            if len(file.groups) > 1 or len(self._files) == 1:
                require_known_groups(self.config.weights, list(file.groups))
            elif self.config.weights:
                raise InputError(
                    f"{file.path} has no groups that weights could act on. Give each file a --weight instead."
                )

    def _corrected_tide_model(self) -> Path:
        path = self.config.inputs.ocean_tides
        used = set(self._first.checksums("ocean_tides").values())
        if path is None or not {checksum(part) for part in tide_files(path)} <= used:
            raise InputError(f"{path} is not the tide model that the runs corrected. Set inputs.ocean_tides to that.")
        return path


def _files_and_weights(sources: Sequence[Path], weights: Sequence[float]) -> tuple[list[Path], list[float]]:
    """The files that the sources stand for, and a weight for each. A folder's weight goes to each of its months."""
    files_by_source = [normals_in(source) for source in sources]
    paths = [path for files in files_by_source for path in files]
    if len(weights) == len(sources):
        weights = [weight for weight, files in zip(weights, files_by_source, strict=True) for _ in files]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("solve needs one file of normal equations or more, each of them once.")
    if len(weights) not in (0, len(paths)) or not all(0 < weight < np.inf for weight in weights):
        raise InputError(f"There are {len(paths)} file(s). Give a positive weight for each, or for none.")
    return paths, list(weights) or [1.0] * len(paths)


def _has_submonthly_fields(config: Config) -> bool:
    return config.submonthly.enabled or (config.aod_errors.enabled and config.aod_errors.across_arcs)


def _is_changeable(key: str, tides: bool) -> bool:
    """Whether a key can act on normal equations that are already formed."""
    if key.startswith("leave_one_out."):  # it needs the equations of each day
        return False
    if key == "inputs.ocean_tides":  # the model to which the corrections are added
        return tides
    return key in _SELECTING_KEYS or stage_of(key, Config) > Stage.NORMALS


def _require_changeable(before: Config, after: Config, tides: bool) -> None:
    old = flattened(before.model_dump(mode="json"))
    new = flattened(after.model_dump(mode="json"))
    for key in (*new, *old):
        if old.get(key) != new.get(key) and not _is_changeable(key, tides):
            raise InputError(f"{key} acts before the normal equations are formed. Change it in a new run.")
