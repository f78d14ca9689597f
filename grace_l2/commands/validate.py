"""`grace-l2 validate`: the laser residuals of any orbits, in tables and a report."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from grace_l2.background.models import Background
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.forces import FROM_FILES
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.evaluation.slr_validation import Validator
from grace_l2.formats.orbits.reader import read_orbits, satellites_in
from grace_l2.io.files import checksum, write_file
from grace_l2.io.folders import files_in, unbundled
from grace_l2.io.input_watch import watching_inputs
from grace_l2.missions.catalogue import identify_level1b
from grace_l2.missions.slr_archive import holds_orbits
from grace_l2.products.slr_tables import write_slr_tables
from grace_l2.runtime.job_kinds import VALIDATION
from grace_l2.runtime.output_folder import OutputFolder, new_result
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance


@watching_inputs()
def validate(
    config: Config,
    paths: Sequence[Path],
    satellite: str | None,
    out: Path,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Compare the orbits in these files or folders with the config's ranges. Returns what `validation.json` holds."""
    refuse_idle(config, "validate")
    OutputFolder(out, VALIDATION).require_room([VALIDATION.last], overwrite=overwrite)
    validator = Validator(config)
    files = [file for path in paths for file in _orbit_files(path)]
    needed = [file for file in files if satellite or file in paths or _may_be_validated(file, validator)]
    passed_over = [file for file in files if needed and file not in needed]
    files = needed or files  # without any, the validator says which satellites it knows
    orbits = [orbit for file in files for orbit in read_orbits(file)]
    if not orbits:
        raise InputError(f"{', '.join(map(str, paths))} holds no orbit in GNV1B, SP3 or CPF. Check the path.")
    if satellite:
        if len(labels := {orbit.satellite for orbit in orbits}) > 1:
            raise InputError(f"--satellite names one, but the orbits are of {', '.join(sorted(labels))}. Drop it.")
        orbits = [replace(orbit, satellite=satellite) for orbit in orbits]
    # Of the models, only the ocean tides move a station.
    unused = [name for name in FROM_FILES if name != "ocean_tides" or config.inputs.ocean_tides is None]
    background = Background(changed(config, {f"forces.{name}.enabled": False for name in unused}), orbits[0].time[0])
    residuals, warnings, notes = validator.compare(orbits, background)
    if not residuals.tables:
        counts = (f"{count:,} range(s): {reason}." for reason, count in residuals.left_out.items())
        raise InputError(" ".join([*warnings[:1], *counts, "Check inputs.slr and the orbits."]))
    if passed_over:
        notes.append(
            f"{len(passed_over):,} orbit file(s) of other satellites are passed over, such as {passed_over[0].name}."
        )
    inputs = [*(file.resolve() for file in files), *validator.used]
    provenance = Provenance(config, [], {str(path): checksum(path) for path in inputs}).as_dict()
    summary: dict[str, Any] = {"format_version": 1, "slr": residuals.summary(), "notes": notes}
    summary |= {"warnings": [*background.warnings, *warnings], "provenance": provenance}
    with new_result(out, VALIDATION, overwrite, inputs, progress) as draft:
        write_file(draft / VALIDATION.last, json.dumps(summary, indent=1) + "\n")
        write_slr_tables(draft.joinpath, residuals)
        if config.products.report:
            from grace_l2.report.run_report import provenance_parts  # Matplotlib is slow to load
            from grace_l2.report.slr_parts import validation_page

            page = validation_page(summary, residuals)
            page.add("Provenance", provenance_parts(provenance))
            write_file(draft / "report.html", page.html())
    return summary


def _orbit_files(path: Path) -> Iterator[Path]:
    """The file itself, or those of a folder that hold orbits."""
    for file in unbundled(files_in(path)):
        key = identify_level1b(file)
        if file == path or (key[1] == "GNV1B" if key else holds_orbits(file)):
            yield file


def _may_be_validated(file: Path, validator: Validator) -> bool:
    """False for a file that is only of satellites whose reflector is unknown."""
    labels = satellites_in(file)
    return not labels or any(target.is_called(label) for label in labels for target in validator.targets)
