"""Runs the scripts of docs/cluster.md under Slurm with Open MPI, and then one run over two hosts.

It knows grace-l2 only by its command line and its files.
"""

import os
import pty
import re
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from tools.cluster_site import Host, connect, host, require, start_slurm, wait_for

MANUAL = (Path(__file__).parents[1] / "docs/cluster.md").read_text()
RANKS, ARRAY, RESUBMISSION, SHELL = re.findall(r"```bash\n(.*?)```", MANUAL, re.S)
PROGRAM = "~/grace/bin/grace-l2"
DAYS = {"2008-06": ["2008-06-28", "2008-06-29", "2008-06-30"], "2008-07": ["2008-07-01", "2008-07-02", "2008-07-03"]}
LARGEST_SHIFT = 1e-4  # in formal errors; ranks change only the order of a sum
WORLD = f"""\
extends = "standard"
period = {{start = 2008-06-28, months = 2, month_days.2008-07 = [{", ".join(DAYS["2008-07"])}]}}
solution.max_degree = 6
simulation.world.model_degree = 4
orbit = {{step_s = 10, gradient_degree = 12}}
products = {{report = false, grids = false}}
[screening.exclude]
""" + "".join(
    f"rest_{day} = {{start = {day}T06:00:00, end = {day}T23:59:59}}\n" for days in DAYS.values() for day in days
)
# What a site's login would set up. SMALLER takes the place of the scripts' own numbers of tasks.
PROFILE = """\
module() { export MPI4PY_LIBMPI=libmpi.so.40; }
sbatch() { command sbatch $SMALLER "$@"; }
export -f module
"""


def coefficients(path: Path) -> np.ndarray:
    """Rows of C, S and their formal errors."""
    return np.array([line.split()[3:7] for line in path.read_text().splitlines() if line.startswith("gfc ")], float)


def require_serial_result(case: str, folder: Path, out: str) -> None:
    shifts = []
    for month in DAYS:
        require((path := folder / out / month / "solution.gfc").exists(), f"{case}: there is no {path}")
        found, serial = coefficients(path), coefficients(folder / "serial" / month / "solution.gfc")
        require(np.allclose(found[:, 2:], serial[:, 2:], rtol=1e-5, atol=0), f"{case}: the formal errors differ")
        estimated = serial[:, 2:] > 0
        shifts.append(np.max(np.abs(found - serial)[:, :2][estimated] / serial[:, 2:][estimated]))
    require(np.max(shifts) < LARGEST_SHIFT, f"{case}: {np.max(shifts):.1e} formal errors from the serial run")
    print(f"{case}: {np.max(shifts):.1e} formal errors from the serial run.", flush=True)


def days_done(printed: str) -> list[str]:
    return sorted(re.findall(r"^(\d{4}-\d\d-\d\d): ", printed, re.M))


def submit(node: Host, case: str, smaller: str, command: str) -> list[str]:
    """Returns the jobs' numbers. The folder `case` is their SCRATCH, and gets their logs."""
    (node.folder / case).mkdir()
    printed = node.call(f"export SCRATCH=$PWD/{case} SMALLER='{smaller} --output={case}/%j.log'\n{command}")
    return re.findall(r"Submitted batch job (\d+)", printed)


def finish(node: Host, case: str, states: list[str]) -> list[str]:
    """The logs of the jobs, which must end in these states."""
    wait_for(f"the jobs of {case}", lambda: not node.call("sleep 1; squeue --noheader"))
    logs = sorted((node.folder / case).glob("*.log"), key=lambda log: int(log.stem))
    found = [re.findall(r"JobState=(\w+)", node.call(f"scontrol show job {log.stem}"))[0] for log in logs]
    texts = [log.read_text() for log in logs]
    require(found == states, f"{case}: the jobs ended as {found}:\n{''.join(texts)}")
    return texts


def check_ranks(node: Host) -> None:
    for case, launcher in (("srun", "srun --mpi=pmix"), ("mpirun", "PMI_SIZE=1 mpirun")):
        (node.folder / f"{case}.sh").write_text(RANKS.replace("srun --mpi=pmix", launcher))
        submit(node, case, "--ntasks=4", f"sbatch {case}.sh")
        (log,) = finish(node, case, ["COMPLETED"])
        require(len(days_done(log)) == 6 and log.count("Results are in") == 1, f"the ranks did not share:\n{log}")
        require_serial_result(f"Four ranks, {launcher}", node.folder, f"{case}/mission")

    (node.folder / "plain.sh").write_text(RANKS.replace(" --mpi=pmix", ""))
    submit(node, "plain", "--ntasks=2", "sbatch plain.sh")
    (log,) = finish(node, "plain", ["FAILED"])
    require("srun --mpi=pmix" in log and not days_done(log), f"a plain srun got no advice:\n{log}")
    print("A plain srun: refused, with advice.", flush=True)


def check_array(node: Host) -> None:
    (node.folder / "array.sh").write_text(ARRAY)
    submit(node, "array", "--array=1-2", "sbatch array.sh")
    logs = finish(node, "array", ["COMPLETED"] * 2)
    require(sorted(map(days_done, logs)) == list(DAYS.values()), f"the tasks did not take a month each: {logs}")
    require_serial_result("A job array", node.folder, "array/mission")
    require(re.search(f"solution +{' '.join(DAYS)}", node.call(f"{PROGRAM} info array/mission")), "info lacks a month")
    node.call(f"{PROGRAM} solve array/mission --out array/both")


def check_time_limit(node: Host) -> None:
    """The first job is frozen after a day of work, until Slurm ends it at the shortest limit that it has."""
    (node.folder / "ranks.sh").write_text(RANKS)
    first, *_ = submit(node, "limit", "--ntasks=2", RESUBMISSION)
    log = node.folder / f"limit/{first}.log"
    wait_for("a finished day", lambda: log.exists() and days_done(log.read_text()))
    node.call(f"scancel --signal=STOP {first}.0; scontrol update JobId={first} TimeLimit=1")
    killed, resumed, last = finish(node, "limit", ["TIMEOUT", "COMPLETED", "COMPLETED"])
    is_resumed = days_done(resumed) and not set(days_done(killed)) & set(days_done(resumed))
    require(is_resumed and not days_done(last), f"the jobs did not take over from each other:\n{killed}{resumed}{last}")
    case = f"A time limit after {len(days_done(killed))} day(s), and resubmission"
    require_serial_result(case, node.folder, "limit/mission")


def check_shell(node: Host, default: str) -> None:
    """`default` stands for the site's MpiDefault."""
    opening, typed = SHELL.split("\n", 1)
    keyboard, terminal = pty.openpty()
    setting = f"export SCRATCH=$PWD/shell_{default} SLURM_MPI_TYPE={default}"
    shell = node.start(f"{setting}; timeout --foreground 300 {opening}", stdin=terminal, stdout=terminal)
    os.close(terminal)
    screen = os.read(keyboard, 4096)  # the prompt
    os.write(keyboard, f"{{\n{typed}}}\n".encode())  # as one command, or srun would take the next lines for its input
    with suppress(OSError):  # the terminal closes with the shell
        while text := os.read(keyboard, 4096):
            screen += text
    os.close(keyboard)
    require(shell.wait() == 0 and screen.count(b"Results are in") == 2, f"the shell failed:\n{screen.decode()}")
    for out in ("alone", "together"):
        require_serial_result(f"A shell under MpiDefault={default}, {out}", node.folder, f"shell_{default}/{out}")


def check_two_hosts(one: Host, other: Host) -> None:
    """The ranks alternate between the hosts, so that each month's sum crosses the wire."""
    here, there = connect(one, other)
    login = one.folder / "login"  # in place of ssh
    login.write_text(f'#!/bin/sh\nshift\nexec ip netns exec {other.name} unshare --uts sh -c "hostname other; $*"\n')
    login.chmod(0o755)
    mpirun = f"module load openmpi; mpirun --host {here}:2,{there}:2 --map-by node --bind-to none"
    mpirun += f" --mca plm_rsh_agent {login} --mca pml ob1 --mca btl self,tcp"
    places = one.call(f"{mpirun} ip netns identify").split()
    require(sorted(places) == sorted([one.name, other.name] * 2), f"the ranks are not on two hosts: {places}")
    log = one.call(f"{mpirun} {PROGRAM} run mission.toml --out hosts")
    require(len(days_done(log)) == 6, f"the ranks did not share:\n{log}")
    require_serial_result("Four ranks on two hosts", one.folder, "hosts")


def main() -> None:
    programs = "ip", "munged", "slurmctld", "slurmd", "sbatch", "mpirun.openmpi"
    require(os.geteuid() == 0 and all(map(shutil.which, programs)), f"this needs root and {', '.join(programs)}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("error: terminated"))
    with tempfile.TemporaryDirectory(prefix="grace-l2-") as name:
        (folder := Path(name)).chmod(0o755)  # munge wants its socket in reach of all
        (folder / "grace").symlink_to(sys.prefix)
        (folder / "profile").write_text(PROFILE)
        (folder / "world.toml").write_text(WORLD)
        environment = {key: os.environ[key] for key in ("PYTHONPATH", "NUMBA_CACHE_DIR") if key in os.environ} | {
            "PATH": "/usr/sbin:/usr/bin:/sbin:/bin",
            "HOME": name,
            "TMPDIR": name,
            "BASH_ENV": f"{name}/profile",
            "SLURM_CONF": f"{name}/slurm/slurm.conf",
            "OMP_NUM_THREADS": "1",
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_mpi_yield_when_idle": "1",  # there may be more ranks than cores
        }
        with host("slurm", folder, environment | {"OMPI_MCA_oob_tcp_if_include": "lo"}) as node:
            start_slurm(node)
            node.call(f"{PROGRAM} simulate world.toml --out .; mv run.toml mission.toml")
            node.call(f"{PROGRAM} run mission.toml --out serial")
            check_ranks(node)
            check_array(node)
            check_time_limit(node)
            for default in ("none", "pmix"):
                check_shell(node, default)
        with host("a", folder, environment) as one, host("b", folder, environment) as other:
            check_two_hosts(one, other)


if __name__ == "__main__":
    main()
