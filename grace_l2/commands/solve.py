"""`grace-l2 solve`: combining, weighting and solving stored normal equations."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from grace_l2.commands.needs import require_solving_memory
from grace_l2.config.checks.given import flattened
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.loading import amend_config
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.formats.normals.stored import ALL_GROUPS, FIELD_MODELS, Groups, NormalsHeader, write_normals
from grace_l2.formats.run_folder import normals_in
from grace_l2.formats.tides.models import read_tides, tide_files, write_tide_model
from grace_l2.io.files import checksum
from grace_l2.parameters.parametrization import Parametrization
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.products.publishing import publish
from grace_l2.products.result import Result, Summary
from grace_l2.runtime.job_kinds import SOLUTION
from grace_l2.runtime.output_folder import OutputFolder, new_result
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import SOLVING_KEYS, Provenance, is_under
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.solution.addition import inherited_warnings, mean_of_means, notes_on_sum, require_addable
from grace_l2.solution.origin import Origin
from grace_l2.solution.precision import enough_precision
from grace_l2.solution.solver import GravitySolver
from grace_l2.solution.stored import StoredNormals, add_to, common_reference, store_origin
from grace_l2.solution.weighting import require_known_groups, weigh
from neq import Parameter, SingularSystemError, solve
from neq.solution import eliminate

_CHANGEABLE = (
    *(key for key in SOLVING_KEYS if key != "leave_one_out"),
    *("solution.min_degree", "solution.max_degree"),
    *(f"tide_parameters.{name}" for name in ("enabled", "waves", "max_degree")),
    *(f"inputs.{name}" for name in ("tide_covariance", "truth", "technical_note")),
    *("simulation", "sweep", "fetch", "slr.determines", "technical_note"),
)
# Accelerometer errors spoil these, by far more than the weights of GRACE allow for.
_ZONALS_OF_SPHERES = ("C20", "C30")


class Combination:
    """A combination of files with their weights, under the first file's config as `source` and `overrides` amend it.

    Files of the spheres alone are passed over in choosing the first. With `tides`, the result is a tide model.
    `independent` states that no observation is in two files, even if they share days.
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
        named = [normals_in(path) for path in paths]
        paths = [file for files in named for file in files]
        if len(weights) == len(named):  # a folder's weight goes to each of its months
            weights = [weight for weight, files in zip(weights, named, strict=True) for _ in files]
        if not paths or len({path.resolve() for path in paths}) < len(paths):
            raise InputError("solve needs one file of normal equations or more, each of them once.")
        if len(weights) not in (0, len(paths)) or not all(0 < weight < np.inf for weight in weights):
            raise InputError(f"There are {len(paths)} file(s). Give a positive weight for each, or for none.")
        self._files = [StoredNormals(path) for path in paths]
        self._weights = list(weights) or [1.0] * len(paths)
        self._first = first = next((file for file in self._files if file.origin.has_others), self._files[0])
        self.config = amend_config(first.config, str(first.path), source, overrides)
        _require_changeable(first.config, self.config, tides)
        refuse_idle(self.config, "solve --tides" if tides else "solve")
        self._reference, self._shift = common_reference(self._files)
        self._unknowns = Unknowns.of(self.config)
        present = {name for file in self._files for name in file.parameters}
        if absent := next((name for name in self._unknowns.names if name not in present), None):
            raise InputError(
                f"The normal equations do not hold {absent}. Set solution and tide_parameters to what their run had."
            )
        require_solving_memory(len(self._unknowns.names))
        self._left_to_spheres = self._chosen_zonals(tides)
        self._days = {day for file in self._files for day in file.header.days}
        if self._unknowns.notes.series:
            if tides:
                raise InputError(
                    "--tides gives each file its own field, so inputs.technical_note cannot act. Unset it."
                )
            self._unknowns = self._unknowns.dated(sorted(self._days), self._reference)
        if self.config.tide_parameters.enabled and not all(first.shares("ocean_tides", file) for file in self._files):
            raise InputError("The files rest on different ocean tide models. Set tide_parameters.enabled = false.")
        require_addable(self._files, independent)
        if tides and not self.config.tide_parameters.enabled:
            raise InputError("--tides needs normal equations from a run with tide_parameters.enabled = true.")
        self._background = self._background_tides() if tides else None
        self._unknowns.constraints()  # raises before the folder is touched
        self._inputs = [*(file.path for file in self._files), *self._unknowns.files]
        self._inputs += tide_files(self._background) if self._background else []
        warnings = list(self._warnings())
        self._result = Result("solution", self.config.solution.max_degree, sorted(self._days), warnings=warnings)
        self._result.origin = Origin.of_sum([file.origin for file in self._files])
        self._result.means = {} if tides else mean_of_means(self._files)
        self._result.notes += [*notes_on_sum(self._files, independent), *self._notes(tides)]

    def _chosen_zonals(self, tides: bool) -> list[Parameter]:
        """The coefficients that the spheres alone determine: those of `slr.determines`, or else C20 and C30."""
        with_spheres = [file for file in self._files if file.origin.has_spheres]
        is_mixed = 0 < len(with_spheres) < len(self._files) and not tides
        held = {name for file in with_spheres for name in file.parameters}.intersection(self._unknowns.names)
        chosen = []
        for key in self.config.slr.determines or _ZONALS_OF_SPHERES:
            degree = int(key[1])
            name = coefficient_names(degree, degree)[0]
            if is_mixed and name in held:
                chosen.append(name)
            elif self.config.slr.determines:
                raise InputError(
                    f"slr.determines needs {key} both in normals of the recipe slr and in others. Drop it."
                )
        return chosen

    def _warnings(self) -> Iterator[str]:
        # The sum is judged anew. Unless their weights are estimated, several files could hide the faults of one.
        with_field_doubts = len(self._files) > 1 and not self.config.variance_components.groups
        for file in self._files:
            yield from inherited_warnings(file, with_field_doubts)
            if unused := len(set(file.parameters) - set(self._unknowns.names)):
                yield f"{unused:,} parameters of {file.path} are held at their a priori values."
            if file.origin.has_others and (lacking := len(set(self._unknowns.names) - set(file.parameters))):
                yield f"{file.path} lacks {lacking:,} of the parameters, so their signal in its data biases the others."

    def _notes(self, tides: bool) -> Iterator[str]:
        if len(self._files) > 1 and any(map(_has_submonthly_fields, self._files)):
            yield "Each file has eliminated sub-monthly fields of its own. Only the arcs of one run share theirs."
        if self._left_to_spheres:
            zonals = " and ".join(name.component.upper().replace("_", "") for name in self._left_to_spheres)
            yield f"The laser ranges to the spheres determine {zonals}."
        for file in self._files:
            degree = file.config.solution.max_degree
            if not file.origin.has_others and degree < self.config.solution.max_degree:
                yield f"The laser ranges of {file.path} contribute to the field up to degree {degree}."
        if "aod1b" in (self._result.origin.background or {}) and not self._result.means and not tides:
            yield "Not all files hold the means of AOD1B, so GAA to GAD are not written. Take them from the runs."

    def _groups(self, file: StoredNormals, shift: bool) -> Groups:
        groups = file.groups(self._unknowns.names, self._reference, shift)
        if len(groups) > 1 or len(self._files) == 1:
            require_known_groups(self.config.weights, list(groups))
        elif self.config.weights:
            raise InputError(f"{file.path} has no groups that weights could act on. Give each file a --weight instead.")
        own = [name for name in self._left_to_spheres if name in file.parameters and not file.origin.has_spheres]
        return {group: eliminate(normals, own, []) for group, normals in groups.items()} if own else groups

    def solve(self, out: Path, overwrite: bool, progress: Progress) -> Summary:
        inputs = [*self._inputs, *filter(None, [self.config.inputs.truth, self.config.evaluation.technical_note])]
        OutputFolder(out, SOLUTION, inputs).require_room([SOLUTION.last], overwrite=overwrite)
        with new_result(out, SOLUTION, overwrite, inputs, progress) as draft, stopwatch(), enough_precision():
            checksums = {str(path): checksum(path) for path in self._inputs}
            provenance = Provenance(self.config, self._result.days, checksums)
            if self._background:
                self._solve_tides(self._unknowns.others["tides"], self._background, draft, progress)
            else:
                self._solve_field(draft, provenance, progress)
            summary = publish(draft, self._result, provenance)
            if "normals.h5" in summary["files"]:
                store_origin(draft / "normals.h5", self._result.travelling_origin(self.config.evaluation, summary))
        for text in summary["warnings"]:
            progress.warn(text)
        return summary

    def _solve_field(self, out: Path, provenance: Provenance, progress: Progress) -> None:
        """One field for all files."""
        config, names, groups, weights = self.config, self._unknowns.names, Groups(), {}
        # Only a weight that is to be estimated needs each file's equations apart.
        is_apart = config.variance_components.groups and len(self._files) > 1
        with stage("reading"):
            for number, (file, weight) in enumerate(zip(self._files, self._weights, strict=True), start=1):
                for group, normals in self._groups(file, self._shift).items():
                    name = f"{group} of file {number}" if is_apart else group
                    add_to(groups, name, normals, weight if not is_apart else 1, names)
                    weights[name] = config.weights.get(group, 1.0) * (weight if is_apart else 1)
        progress.say(f"Solving for {len(names):,} coefficients.")
        solver = GravitySolver(self._unknowns, "The normal equations")
        with stage("solution"):
            weighted = solver.weigh(groups, weights, config.variance_components)
        if len(self._files) > 1:
            with stage("writing"):
                stored = self._stored(provenance, is_apart)
                header = NormalsHeader(self._reference, tuple(self._result.days), stored, means=self._result.means)
                write_normals(out / "normals.h5", {ALL_GROUPS: weighted.normals} if is_apart else groups, header)
                self._result.files.append("normals.h5")
        groups.clear()
        with stage("solution"):
            self._result.add_solution(solver.solve(weighted, self._reference, config.solution.also_degrees))

    def _solve_tides(self, tides: Parametrization, background: Path, out: Path, progress: Progress) -> None:
        """One tide model for all files, each of which keeps a field of its own (Hauk et al. 2023, section 5)."""
        config, gravity, result, groups = self.config, self._unknowns.gravity, self._result, Groups()
        progress.begin("Eliminating the fields", len(self._files))
        for number, (file, weight) in enumerate(zip(self._files, self._weights, strict=True), start=1):
            month = Groups()
            with stage("reading"):
                for group, normals in self._groups(file, shift=False).items():
                    add_to(month, ALL_GROUPS, normals, weight * config.weights.get(group, 1.0), self._unknowns.names)
            with stage("elimination"):
                try:
                    reduced = eliminate(month.pop(ALL_GROUPS), gravity.names, gravity.constraints())
                except np.linalg.LinAlgError:
                    raise InputError(
                        f"{file.path} does not determine its own field. Lower solution.max_degree, or leave it out."
                    ) from None
            name = f"file {number}" if config.variance_components.groups else ALL_GROUPS
            add_to(groups, name, reduced, 1, tides.names)
            progress.step(f"{file.path}: field eliminated")
        with stage("solution"):
            try:
                weighted = weigh(groups, {}, tides.constraints(), config.variance_components, [tides])
                solution = solve(weighted.normals, weighted.constraints)
            except (np.linalg.LinAlgError, SingularSystemError):
                raise InputError("The tides are not determined. Raise tide_parameters.weight, or add months.") from None
        result.sigma0, result.weights = solution.sigma0, weighted.weights
        result.products["tides"] = tides.product(solution.values, self._reference)
        result.warnings += weighted.warnings
        write_tide_model(out / "ocean_tides", read_tides(background).plus(result.products["tides"]))
        result.files.append("ocean_tides")

    def _background_tides(self) -> Path:
        path, used = self.config.inputs.ocean_tides, set(self._first.checksums("ocean_tides").values())
        if path is None or not {checksum(part) for part in tide_files(path)} <= used:
            raise InputError(f"{path} is not the tide model that the runs corrected. Set inputs.ocean_tides to that.")
        return path

    def _stored(self, provenance: Provenance, is_weighted: bool) -> dict[str, Any]:
        """The provenance of the combined file. A later combination knows its background by these checksums."""
        stored = provenance.as_dict()
        stored["origin"] = self._result.travelling_origin(self.config.evaluation).as_dict()
        for model in ("ocean_tides", *(() if self._shift else FIELD_MODELS)):
            stored["sha256"] = self._first.checksums(model) | stored["sha256"]
        stored["config"]["slr"]["determines"] = []
        if is_weighted:
            stored["config"]["weights"], stored["config"]["variance_components"]["groups"] = {}, False
        return stored


def _has_submonthly_fields(file: StoredNormals) -> bool:
    errors = file.config.aod_errors
    return file.config.submonthly.enabled or (errors.enabled and errors.across_arcs)


def _require_changeable(before: Config, after: Config, tides: bool) -> None:
    old, new = (flattened(config.model_dump(mode="json")) for config in (before, after))
    changeable = (*_CHANGEABLE, "inputs.ocean_tides") if tides else _CHANGEABLE
    for key in (*new, *old):
        if old.get(key) != new.get(key) and not is_under(key, changeable):
            raise InputError(f"{key} acts before the normal equations are formed. Change it in a new run.")
