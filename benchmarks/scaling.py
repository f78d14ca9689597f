"""`make bench-scaling`: the arc stage on one core, on two ranks, and on two threads."""

from benchmarks.day import DAYS
from benchmarks.setup import fresh_run, simulated


def main() -> None:
    config, seconds = simulated("benchmark_month", f"period.days={DAYS}"), {}
    for ranks, threads in 2 * [(1, 1), (2, 1), (1, 2)]:
        run = fresh_run(config, "scaling", "--until", "normals", "--threads", threads, ranks=ranks)
        seconds.setdefault((ranks, threads), []).append(run.summary["seconds"]["arcs"])
        took = f"{seconds[ranks, threads][-1]:.1f} s, peak {run.peak_bytes / 1e9:.2f} GB"
        print(f"{ranks} rank(s) x {threads} thread(s): {took}", flush=True)
    alone, two_ranks, two_threads = (min(times) for times in seconds.values())
    print(f"Speed-up, best of two: {alone / two_ranks:.2f} with two ranks, {alone / two_threads:.2f} with two threads.")


if __name__ == "__main__":
    main()
