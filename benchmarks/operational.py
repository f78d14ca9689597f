"""`make bench-operational`: the recipe operational beside the released main, in CPU time on one thread.

Each run goes from the files to the finished report. Arguments name the cases. With the argument `alone`, the released
main is left out; it takes most of the time.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from benchmarks.setup import OUT, SHARED, simulated
from benchmarks.unit import unit_seconds
from grace_l2 import load_config, simulate
from tests.cases.rough_worlds import ice_settings, operational

RELEASED = "55c6427"
ROOT = Path(__file__).parents[1]
BAD_VERDICT = 3


def ice_world() -> Path:
    folder = OUT / "ice"
    if not (folder / "run.toml").exists():
        simulate(load_config("experiments/worlds/ice", ice_settings(SHARED, OUT)), folder, overwrite=True)
    return folder / "run.toml"


CASES = {
    "laser": ice_world,
    "rough": lambda: simulated("experiments/worlds/gusty"),
    "month": lambda: simulated("experiments/best_month"),
}


def released_source() -> Path:
    folder = OUT / RELEASED
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def timed_run(source: Path, config: Path, folder: Path) -> tuple[float, float, dict]:
    """The CPU seconds, the peak resident bytes and the summary of a run with the code in `source`."""
    shutil.rmtree(folder, ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    compile_kernels = [sys.executable, "-c", "import grace_l2.commands.run.months"]
    subprocess.run(compile_kernels, cwd=source, env=environment, check=True)
    command = [sys.executable, "-m", "grace_l2", "run", config, "--out", folder, "--threads", "1"]
    process = subprocess.Popen(command, cwd=source, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, BAD_VERDICT):
        raise SystemExit(f"The run in {folder} failed.")
    return usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss, json.loads((folder / "summary.json").read_text())


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    names = [name for name in sys.argv[1:] if name != "alone"] or list(CASES)
    configs = {name: operational(CASES[name]()) for name in names}
    sources = {"today": ROOT} if "alone" in sys.argv else {RELEASED: released_source(), "today": ROOT}
    unit = unit_seconds(1)
    print(f"One unit is {unit:.0f} CPU seconds.\n")
    print("| Case | Code | CPU minutes | Units a day | GB | Ocean error (cm) | True / formal error | Times as fast |")
    print("|---" * 8 + "|", flush=True)
    first_seconds = {}
    for version, source in sources.items():
        for name, config in configs.items():
            seconds, peak, summary = timed_run(source, config, OUT / f"operational_{name}_{version}")
            cells = [name, version, f"{seconds / 60:.1f}", f"{seconds / len(summary['days']) / unit:.2f}"]
            cells += [f"{peak / 1e9:.2f}", f"{100 * summary['ocean_wrms_m']:.2f}"]
            cells += [f"{summary['closed_loop']['error_over_sigma_rms']:.2f}"]
            cells += [f"{first_seconds.setdefault(name, seconds) / seconds:.1f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
