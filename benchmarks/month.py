"""`make bench-month`: a month on two ranks, beside three days and beside the same month in double precision."""

from pathlib import Path

import numpy as np

from benchmarks.setup import fresh_run, simulated
from grace_l2 import read_field


def apart(folder: Path, reference_folder: Path) -> str:
    """How far the field of one run is from that of another, in formal errors."""
    field = read_field(folder / "solution.gfc")
    reference = read_field(reference_folder / "solution.gfc")
    estimated = reference.sigmas > 0
    shifts = (field.constant.coefficients - reference.constant.coefficients)[estimated] / reference.sigmas[estimated]
    growth = np.abs(field.sigmas[estimated] / reference.sigmas[estimated] - 1).max()
    return f"{np.sqrt(np.mean(shifts**2)):.1e} sigma RMS, {np.abs(shifts).max():.1e} at most; errors {growth:.3%}"


def main() -> None:
    config = simulated("benchmark_month")
    print("days  wall (s)  CPU (s)  arc stage (s)  per day and rank (s)  peak per rank (GB)  on disk (GB)")
    for days in (3, 30):
        # Three days cannot determine degree 96, but the solution must be part of both peaks.
        constraint = ["--set", "constraints.loose.sigma=1e-10"] * (days < 30)
        run = fresh_run(config, "month", "--set", f"period.days={days}", *constraint, ranks=2)
        arcs, disk = run.summary["seconds"]["arcs"], sum(path.stat().st_size for path in run.folder.rglob("*"))
        times = f"{run.seconds:10.0f}{run.cpu_seconds:9.0f}{arcs:15.0f}{arcs / -(-days // 2):22.1f}"
        print(f"{days:4d}{times}{run.peak_bytes / 1e9:20.2f}{disk / 1e9:14.2f}")
    ratio = run.summary["closed_loop"]["error_over_sigma_rms"]
    print(f"Errors over formal errors: {ratio:.3f} RMS. sigma0: {run.summary['sigma0']:.4f}.")
    print("Seconds by stage:", ", ".join(f"{name} {value:.1f}" for name, value in run.summary["seconds"].items()))
    print(*run.summary["notes"], sep="\n", flush=True)
    double = fresh_run(config, "month_double", "--set", "solution.precision=double", ranks=2)
    print(f"In double precision it takes {double.cpu_seconds:.0f} CPU seconds against {run.cpu_seconds:.0f}.")
    print(f"Single against double: {apart(run.folder, double.folder)}.")


if __name__ == "__main__":
    main()
