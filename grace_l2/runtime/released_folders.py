"""Records for the folders of releases that kept none.

A file counts as ours if the job's own summary lists it and it is not newer than that summary, or if it has both our
exact name and our signature. Other files under the job's names are unproven: they are never deleted.
"""

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from grace_l2.formats.summary import summary_in
from grace_l2.io.receipts import WorkingFiles
from grace_l2.runtime.job_kinds import JobKind
from grace_l2.runtime.record import FileState, Record, is_inside

_DAY = r"\d{4}-\d\d-\d\d"
_WORKING_FILE = re.compile(
    rf"((day|sum|post_fit|atmosphere|ocean)_{_DAY}|fit_{_DAY}_\d{{6}}(_.+)?"
    rf"|normals_({_DAY}(\.submonthly)?|solution|elimination))\.h5|(keys|noise)\.json"
)
_LEVEL1B = rf"[A-Z0-9]{{5}}_{_DAY}_[A-Z]_\d\d\.(dat|txt|asc)"
# The state of a listed file that is newer than its list. It describes no file, so the file is kept when it is replaced.
_CHANGED = FileState(-1, -1, "")
# The copying of a folder changes the times of its files in any order.
_COPYING_NS = 10**8


def record_of_release(folder: Path, kind: JobKind) -> Record:
    """What a release without records has written to this folder. The record is empty if no such job was here."""
    read = _READERS.get(kind.name)
    return read(folder) if read else Record()


def adopt_working_files(work: WorkingFiles) -> None:
    """Give receipts to the working files of a release that wrote none."""
    for path in work.path.iterdir():
        if _WORKING_FILE.fullmatch(path.name) and _holds(path, b"format_version"):
            work.add_receipt(path.name, path)


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file of ours. It is empty if the file is missing, damaged or from elsewhere."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) and isinstance(content.get("format_version"), int) else {}


def _holds(path: Path, signature: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return signature in file.read(20_000)


def _matching(folder: Path, *patterns: str) -> list[str]:
    return [path.relative_to(folder).as_posix() for one in patterns for path in folder.glob(one) if path.is_file()]


def _signed(folder: Path, pattern: str, exact_name: str, signature: bytes) -> dict[str, FileState]:
    names = [name for name in _matching(folder, pattern) if re.fullmatch(exact_name, Path(name).name)]
    return {name: FileState.of(folder / name) for name in names if _holds(folder / name, signature)}


def _listed(folder: Path, names: Iterable[str], summary: str) -> dict[str, FileState]:
    """The states of a summary and the files that it lists."""
    latest_ns = (folder / summary).stat().st_mtime_ns + _COPYING_NS
    files = {}
    for name in filter(is_inside, map(str, [*names, summary])):
        path = folder / name
        if path.is_file():
            files[name] = FileState.of(path) if path.stat().st_mtime_ns <= latest_ns else _CHANGED
    return files


def _of_solution(folder: Path) -> Record:
    summary = summary_in(folder)
    if "provenance" not in summary:
        return Record()
    names = summary.get("files", [])
    if "ocean_tides" in names:
        names = [*names, *_matching(folder, "ocean_tides/model_00[123]*.txt", "ocean_tides/model_*_[cs][oi][sn].gfc")]
    return Record(_listed(folder, names, "summary.json"))


def _of_run(folder: Path) -> Record:
    has_work = read_json(folder / "work/keys.json").get("format_version") == 1
    if not has_work and not summary_in(folder).get("arcs"):
        return Record()
    record = _of_solution(folder)
    orbits = _signed(folder, "orbits/*.sp3", rf".+-.+_{_DAY}_\d{{6}}\.sp3", b"/* grace-l2")
    record.unproven = _matching(folder, "kinematic/*_kinematicOrbit*.txt")
    if record.files:
        record.files |= orbits
    else:  # a killed run has no result that would need --overwrite
        patterns = (
            "normals.*",
            "*.gfc",
            "G??-2_*",
            "*.csv",
            "*.txt",
            "grids.nc",
            "covariance.h5",
            "gps_residual_maps.*",
        )
        subfolders = (f"{name}/**/*" for name in ("residuals", "slr", "spans", "submonthly"))
        record.unproven += [*orbits, *_matching(folder, "report.html", *patterns, *subfolders)]
    return record


def _of_study(summary_name: str) -> Callable[[Path], Record]:
    def read(folder: Path) -> Record:
        summary = read_json(folder / summary_name)
        return Record(_listed(folder, summary["outputs"], summary_name)) if "outputs" in summary else Record()

    return read


def _of_validation(folder: Path) -> Record:
    summary = read_json(folder / "validation.json")
    if "slr" not in summary:
        return Record()
    tables = [f"slr/{name}.csv" for name in summary["slr"].get("satellites", ())]
    return Record(_listed(folder, [], "validation.json"), unproven=[*tables, "slr_passes.csv", "report.html"])


def _of_forces(folder: Path) -> Record:
    return Record(unproven=list(_signed(folder, "*.txt", ".*", b"then x y z in GCRS, m/s^2\n# grace-l2")))


def _of_sweep(folder: Path) -> Record:
    if not ((folder / "variants").is_dir() and _holds(folder / "results.csv", b"variant,ocean_wrms_m,")):
        return Record()
    return Record(unproven=["results.csv", "comparison.png", "report.html"])


def _of_simulation(folder: Path) -> Record:
    if "calibration" not in read_json(folder / "simulation.json"):
        return Record()
    files = _listed(folder, [], "simulation.json") | _signed(folder, "level1b/*", _LEVEL1B, b"grace-l2")
    return Record(files, unproven=_matching(folder, "run.toml", "truth.gfc", "level1b/**/*", "models/**/*"))


def _of_dealiasing(folder: Path) -> Record:
    summary = read_json(folder / "dealias.json")
    if "tidal_lines" not in summary:
        return Record()
    names = _matching(folder, "aod1b/AOD1B_????-??-??_X_9?.asc.gz", "*_tides/model_*")
    if not summary.get("finished"):
        return Record(unproven=[*names, "dealias.json"])
    files = _listed(folder, names, "dealias.json")
    return Record(files, {"product": str(summary.get("key"))})


_READERS: dict[str, Callable[[Path], Record]] = {
    "run": _of_run,
    "solve": _of_solution,
    "sweep": _of_sweep,
    "forces": _of_forces,
    "simulate": _of_simulation,
    "compare": _of_study("comparison.json"),
    "orbit-test": _of_study("orbit_test.json"),
    "mean-field": _of_study("mean_field.json"),
    "validate": _of_validation,
    "dealias": _of_dealiasing,
    "overview": lambda folder: Record(unproven=["overview.html"] if (folder / ".overview").exists() else []),
    "departure": lambda folder: Record(unproven=["departure.gfc"]),
    "demo": lambda folder: Record(unproven=["water_height.png"] if (folder / "summary.json").exists() else []),
}
