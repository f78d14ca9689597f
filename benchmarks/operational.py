"""`make bench-operational`: the recipe operational beside the released main, in CPU time on one thread.

Each run goes from the files to the finished report. Arguments name the cases. With the argument `alone`, only today's
recipe runs; the released main takes most of the time. If GROOPS names its program, a day of GROOPS is timed too.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from threadpoolctl import threadpool_info

from benchmarks.peer import groops_day_seconds
from benchmarks.setup import OUT, SHARED, simulated
from benchmarks.unit import unit_seconds
from grace_l2 import load_config, simulate
from tests.cases.rough_worlds import ice_settings, operational

RELEASED = "55c6427"
ROOT = Path(__file__).parents[1]
BAD_VERDICT = 3
# No threshold was chosen on this month, or on these draws.
MONTH = "period.start=2020-09-01", "simulation.seed=7", "simulation.errors.seed=7"
WITH_LASER = (
    "simulation.mission='grace_fo'",
    "simulation.laser.enabled=true",
    "simulation.noise.spectra.laser.model='lri'",
)
# The release estimates neither the artefacts of the instruments, nor the model errors that outlast an arc.
ARTEFACTS = "antenna_offsets", "thrusters", "thermal_biases", "bias_jumps", "orbital_bias"
RELEASED_MODEL = [f"parameters.{block}.enabled=false" for block in ARTEFACTS]
RELEASED_MODEL += ["tide_parameters.enabled=false", "aod_errors.across_arcs=false"]
COLUMNS = (
    "Case",
    "Code",
    "CPU minutes",
    "Units a day",
    "GB",
    "Ocean error (cm)",
    "True / formal",
    "Verdict",
    "Times as fast",
)


def ice_world() -> Path:
    folder = OUT / "ice"
    if not (folder / "run.toml").exists():
        simulate(load_config("experiments/worlds/ice", ice_settings(SHARED, OUT)), folder, overwrite=True)
    return folder / "run.toml"


CASES = {
    "laser": ice_world,
    "rough": lambda: simulated("experiments/worlds/gusty"),
    "month": lambda: simulated("experiments/best_month", *MONTH),
    "month_laser": lambda: simulated("experiments/best_month", *MONTH, *WITH_LASER),
}
# This case only shows what the laser adds to the month, so only today's recipe runs it.
ONLY_TODAY = {"month_laser"}


def released_source() -> Path:
    folder = OUT / RELEASED
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def timed_run(source: Path, config: Path, settings: list[str], folder: Path) -> tuple[float, float, dict]:
    """The CPU seconds, the peak resident bytes and the summary of a run with the code in `source`."""
    shutil.rmtree(folder, ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    compile_kernels = [sys.executable, "-c", "import grace_l2.commands.run.months"]
    subprocess.run(compile_kernels, cwd=source, env=environment, check=True)
    command = [sys.executable, "-m", "grace_l2", "run", config, "--out", folder, "--threads", "1"]
    command += [f"--set={setting}" for setting in settings]
    process = subprocess.Popen(command, cwd=source, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, BAD_VERDICT):
        raise SystemExit(f"The run in {folder} failed.")
    return usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss, json.loads((folder / "summary.json").read_text())


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    names = [name for name in sys.argv[1:] if name != "alone"] or list(CASES)
    versions = {"today": (ROOT, [])}
    if "alone" not in sys.argv:
        versions = {
            RELEASED: (released_source(), []),
            "today, with the release's model": (ROOT, RELEASED_MODEL),
        } | versions
    unit = unit_seconds(1)
    kernels = sorted({library["architecture"] for library in threadpool_info() if "architecture" in library})
    print(f"One unit is {unit:.0f} CPU seconds. BLAS has the kernels of {', '.join(kernels)}.\n")
    print(f"| {' | '.join(COLUMNS)} |\n" + "|---" * len(COLUMNS) + "|", flush=True)
    first_seconds = {}
    for number, (version, (source, settings)) in enumerate(versions.items()):
        for name in (name for name in names if version == "today" or name not in ONLY_TODAY):
            config = operational(CASES[name]())
            seconds, peak, summary = timed_run(source, config, settings, OUT / f"operational_{name}_{number}")
            cells = [name, version, f"{seconds / 60:.1f}", f"{seconds / len(summary['days']) / unit:.2f}"]
            cells += [f"{peak / 1e9:.2f}", f"{100 * summary['ocean_wrms_m']:.2f}"]
            cells += [f"{summary['closed_loop']['error_over_sigma_rms']:.2f}", summary["verdict"]["status"]]
            cells += [f"{first_seconds.setdefault(name, seconds) / seconds:.1f}"]
            print(f"| {' | '.join(cells)} |", flush=True)
    if executable := os.environ.get("GROOPS"):
        seconds = sum(groops_day_seconds(executable).values())
        print(f"\nA day of GROOPS to degree 96 takes {seconds:.0f} CPU seconds, or {seconds / unit:.2f} units.")


if __name__ == "__main__":
    main()
