"""Installs grace-l2 outside the checkout, and runs a small demo each time.

It installs from a wheel, from a git URL, and with the lowest versions that pyproject.toml allows.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SMALL = "period.days=2", "solution.max_degree=10", "orbit.step_s=10", "simulation.world.model_degree=8"
# Root may write anywhere unless it gives up that right.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
_INHERITED = ("PYTHON", "NUMBA_", "XDG_", "MPL", "MPI4PY_")


class Site:
    """A virtual environment in an empty folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.venv = folder, folder / "venv"
        self.call(sys.executable, "-m", "venv", self.venv)

    def call(self, *command: str | Path, **variables: str | Path) -> str:
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_INHERITED)}
        environment["TMPDIR"] = str(self.folder)  # or kernels that an earlier check compiled would be found
        result = subprocess.run(command, cwd=self.folder, env=environment | variables, capture_output=True, text=True)
        require(result.returncode == 0, f"{' '.join(map(str, command))} failed:\n{result.stdout}{result.stderr}")
        return result.stdout

    def pip(self, *arguments: str | Path) -> None:
        self.call(self.venv / "bin/python", "-m", "pip", "--quiet", *arguments)

    def demo(self, case: str, *launcher: str | Path, **variables: str | Path) -> None:
        out = Path(tempfile.mkdtemp(dir=self.folder))
        settings = (f"--set={setting}" for setting in SMALL)
        self.call(*launcher, self.venv / "bin/grace-l2", "demo", "--out", out, *settings, **variables)
        errors = json.loads((out / "summary.json").read_text())["closed_loop"]
        require(errors["error_over_sigma_rms"] < 1.5, f"{case}: the demo misses the truth: {errors}")
        require(all((out / name).exists() for name in ("water_height.png", "report.html")), f"{case}: no pictures")
        print(f"{case}: the error is {errors['error_over_sigma_rms']:.3f} times the formal errors.", flush=True)

    @contextmanager
    def read_only(self) -> Iterator[None]:
        self.call("chmod", "-R", "a-w", self.venv)
        try:
            self.call(*AS_A_USER, "test", "!", "-w", self.venv / "lib")
            yield
        finally:
            self.call("chmod", "-R", "u+w", self.venv)


def require(condition: bool, problem: str) -> None:
    if not condition:
        sys.exit(f"error: {problem}")


def lowest_versions() -> list[str]:
    """Each dependency that has a lower bound, fixed to that version."""
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounds = [re.match(r"(.+)>=([^,]+)", requirement) for requirement in requirements]
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="grace l2 ") as name:
        site, home = Site(Path(name)), Path(name, "home")
        home.mkdir()
        site.pip("wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        site.pip("install", *site.folder.glob("dist/*.whl"))
        require(len(list(site.venv.glob("lib/*/site-packages/grace_l2/py.typed"))) == 1, "the wheel lacks py.typed")
        no_mpi = {"MPI4PY_LIBMPI": site.folder / "absent"}  # hides the system's library, if it has one
        with site.read_only():
            site.demo("Wheel, no MPI, read-only install", *AS_A_USER, HOME=home, **no_mpi)
            require(any(home.rglob("*.nbc")), "the compiled kernels were not kept in the home folder")
            site.demo("The same with a read-only home folder", *AS_A_USER, HOME=site.venv, **no_mpi)
        site.pip("uninstall", "--yes", "grace-l2")
        site.pip("install", f"git+{ROOT.as_uri()}", "mpich")
        site.demo("Git URL, two ranks", site.venv / "bin/mpiexec", "-n", "2", HOME=home)
        site.pip("install", "--only-binary=:all:", *lowest_versions())
        site.pip("check")
        site.demo("Lowest versions", HOME=home)


if __name__ == "__main__":
    main()
