"""Runs `make real-month` for a month of GRACE and one of GRACE-FO, against simulated archives on loopback.

The server has Level-1B for only a few days of each month. Each job meets a download that stays broken, a kill among
the downloads and a kill in the run. The results stay in out/check-real-month, or in the folder that is given.
"""

import datetime
import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from grace_l2 import load_config, simulate
from grace_l2.formats.gravity.field_days import month_of
from grace_l2.simulation.world import write_models
from tests.cases.archives import mirror_settings, published_month, serving

ROOT = Path(__file__).parents[1]
DEGREE = "solution.max_degree=12"
DAYS_ON_THE_SERVER = (1, 2, 4)
# By month, the settings of its simulation.
WORLDS = {
    "2008-07": [],
    "2019-07": [
        "simulation.mission=grace_fo",
        "simulation.laser.enabled=true",
        "simulation.artefacts.second_accelerometer=transplant",
    ],
}


def require(is_true: bool, fact: str) -> None:
    if not is_true:
        sys.exit(f"failed: {fact}")
    print(f"ok: {fact}", flush=True)


def archives_of(month: str, scratch: Path) -> dict[str, bytes]:
    """The simulated content of the archives. AOD1B is there for every day, as in the real ones."""
    days = ", ".join(f"{month}-{day:02d}" for day in DAYS_ON_THE_SERVER)
    settings = [DEGREE, "period.start=null", f"period.days=[{days}]", *WORLDS[month]]
    config = load_config("experiments/worlds/clean", settings)
    simulation = simulate(config, scratch / "simulation")
    write_models(config, month_of(datetime.date.fromisoformat(f"{month}-01")), simulation.parent / "models")
    return published_month(simulation, scratch)


def make(month: str, out: Path, settings: list[str], kill_at: str | None = None) -> tuple[int, str]:
    """The exit status and output of `make real-month`. It is killed at the first line that holds `kill_at`."""
    options = shlex.join(["--out", str(out), *(f"--set={setting}" for setting in settings)])
    variables = [f"MONTH={month}", f"OPTIONS={options}", f"BIN={Path(sys.executable).parent}"]
    command = ["make", "--silent", "--old-file=.venv/installed", "real-month", *variables]
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    lines = []
    with subprocess.Popen(command, cwd=ROOT, env=environment, start_new_session=True, **pipes) as process:
        for line in process.stdout:
            lines.append(line)
            if kill_at and kill_at in line:
                os.killpg(process.pid, signal.SIGKILL)
                break
    output = "".join(lines)
    with (out / f"{month}.log").open("a") as log:
        log.write(f"{output}-- exit status {process.returncode}\n")
    return process.returncode, output


def check_month(month: str, out: Path, files: dict[str, bytes]) -> None:
    folder = out / month
    with serving() as server:
        server.files = dict(files)
        settings = [DEGREE, *mirror_settings(server)]

        status, output = make(month, out, settings, kill_at=f"_1B_{month}-01")
        require(status == -signal.SIGKILL and output.startswith("To download"), "it says first what it will download")

        bundle = next(path for path in files if f"_1B_{month}-04" in path)
        server.files[bundle] = (files[bundle][:5000], len(files[bundle]))
        status, output = make(month, out, settings)
        diagnosis = (folder / "diagnosis.txt").read_text()
        require(status != 0 and "it sent 5,000 of" in diagnosis, "a broken download stops it, with a diagnosis")
        has_local_path = any(str(place) in diagnosis for place in (out, ROOT, sys.prefix))
        require(not has_local_path and len(diagnosis) < 30_000, f"that has {len(diagnosis):,} bytes and no local path")

        server.files[bundle] = files[bundle]
        status, output = make(month, out, settings, kill_at=f"{month}-02: ")
        diagnosis = (folder / "diagnosis.txt").read_text()
        require(status == -signal.SIGKILL and "The job was running" in diagnosis, "a kill in the run leaves one too")

        server.asked.clear()
        status, output = make(month, out, settings)
        require(status == 0, f"the same command then runs to its end; see {out / month}.log")
        require(not files.keys() & set(server.asked), "and downloads nothing again")

    summary = json.loads((folder / "real_month.json").read_text())
    rows = {row["name"]: row for row in summary["fields"]}
    require(list(rows) == ["grace-l2", "CSR", "GFZ", "JPL", "ITSG"], "the page has all five fields")
    require(rows["grace-l2"]["days"] == len(DAYS_ON_THE_SERVER), "the missing days are skipped")
    error_cm = 100 * summary["difference_rms_m"]["grace-l2"]["CSR"]  # the simulated field of CSR is the truth
    signal_cm = 100 * rows["CSR"]["water_height_rms_m"]
    require(error_cm < 0.2 * signal_cm, f"our error is {error_cm:.2f} cm, beside a signal of {signal_cm:.2f} cm")
    print(f"Page: {folder / 'report.html'}")


def main() -> None:
    parent = Path(sys.argv[1] if sys.argv[1:] else ROOT / "out/check-real-month").resolve()
    parent.mkdir(parents=True, exist_ok=True)
    out = Path(tempfile.mkdtemp(prefix=f"{datetime.datetime.now():%Y-%m-%d-}", dir=parent))
    for month in WORLDS:
        print(month)
        with tempfile.TemporaryDirectory() as scratch:
            files = archives_of(month, Path(scratch))
        check_month(month, out, files)


if __name__ == "__main__":
    main()
