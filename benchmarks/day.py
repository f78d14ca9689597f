"""`make bench`: a day at degree 96 from files to normal equations, in units of dsyrk, with one thread."""

import os
from pathlib import Path

from benchmarks.kernels import kernel_rates
from benchmarks.peer import groops_day_seconds
from benchmarks.setup import Run, fresh_run, simulated
from benchmarks.unit import FLOPS, unit_seconds

DAYS = 4
OPTIONS = "--until", "normals", "--threads", 1


def _runs(config: Path, gps: str) -> tuple[Run, Run, float]:
    """One day, several days, and the CPU seconds of each further day."""
    runs, marks = [], [os.times()]
    for days in (1, DAYS):
        runs.append(fresh_run(config, "day", *OPTIONS, "--set", f"period.days={days}", "--set", f"gps.enabled={gps}"))
        marks.append(os.times())
    before, between, after = (mark.children_user + mark.children_system for mark in marks)
    return runs[0], runs[1], (after - 2 * between + before) / (DAYS - 1)


def _stages(one: Run, several: Run) -> dict[str, float]:
    stages = {name: value / DAYS for name, value in several.summary["seconds"].items() if name != "arcs"}
    stages["One day alone, with start-up and output"] = one.seconds
    stages["Each further day"] = (several.seconds - one.seconds) / (DAYS - 1)
    return stages


def main() -> None:
    config = simulated("benchmark_month", f"period.days={DAYS}", "simulation.gps.enabled=true")
    unit = unit_seconds(1)
    (one, several, cpu), (gps_one, gps_several, gps_cpu) = (_runs(config, gps) for gps in ("false", "true"))
    unit = min(unit, unit_seconds(1))
    positions, gps = _stages(one, several), _stages(gps_one, gps_several)
    per_day = positions["Each further day"]

    print(f"\nOne unit is {unit:.1f} s: dsyrk at {FLOPS / unit / 1e9:.1f} GFLOP/s, the peak below.\n")
    print(f"{'Stage':<44}{'s/day':>7}{'units':>8}{'s with GPS':>12}")
    for name, with_gps in gps.items():
        seconds = positions.get(name, 0.0)
        print(f"{name:<44}{seconds:7.2f}{seconds / unit:8.3f}{with_gps:12.2f}")
    rows, gps_rows = (run.summary["arcs"][0]["rows"] for run in (one, gps_one))
    print(f"\nA day keeps {rows:,} rows, and {gps_rows:,} with GPS code and phase in place of positions.")
    print(
        f"Each further day takes {cpu:.1f} CPU seconds, and {gps_cpu:.1f} with GPS: {gps_cpu / cpu:.2f} times as much."
    )
    print(f"\n{'Kernel':<16}GFLOP/s  of peak  vector instructions")
    for name, rate, vector in kernel_rates():
        print(f"{name:<16}{rate / 1e9:7.1f}{rate * unit / FLOPS:9.0%}  {'BLAS' if vector is None else f'{vector:.0%}'}")

    if executable := os.environ.get("GROOPS"):
        steps = groops_day_seconds(executable)
        total = sum(steps.values())
        print("\nGROOPS: " + ", ".join(f"{name} {seconds:.1f} s" for name, seconds in steps.items()))
        print(
            f"Its day takes {total:.0f} s or {total / unit:.2f} units: {total / one.seconds:.1f} times our day alone,"
        )
        print(f"and {total / per_day:.1f} times each further day.")


if __name__ == "__main__":
    main()
