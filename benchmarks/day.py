"""`make bench`: a day at degree 96 from files to normal equations, in units of dsyrk, with one thread."""

import os

from benchmarks.kernels import kernel_rates
from benchmarks.peer import groops_day_seconds
from benchmarks.setup import fresh_run, simulated
from benchmarks.unit import FLOPS, unit_seconds

DAYS = 4


def main() -> None:
    config = simulated("benchmark_month", f"period.days={DAYS}")
    unit = unit_seconds(1)
    options = "--until", "normals", "--threads", 1
    one, several = (fresh_run(config, "day", *options, "--set", f"period.days={days}") for days in (1, DAYS))
    unit = min(unit, unit_seconds(1))
    per_day = (several.seconds - one.seconds) / (DAYS - 1)

    print(f"\nOne unit is {unit:.1f} s: dsyrk at {FLOPS / unit / 1e9:.1f} GFLOP/s, the peak below.\n")
    print(f"{'Stage':<44}{'s/day':>7}{'units':>8}")
    stages = {name: value / DAYS for name, value in several.summary["seconds"].items() if name != "arcs"}
    stages["One day alone, with start-up and output"] = one.seconds
    stages["Each further day"] = per_day
    for name, seconds in stages.items():
        print(f"{name:<44}{seconds:7.2f}{seconds / unit:8.3f}")
    print(
        f"\nA day keeps {one.summary['arcs'][0]['rows']:,} rows.\n\n{'Kernel':<16}GFLOP/s  of peak  vector instructions"
    )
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
