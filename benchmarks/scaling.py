"""`make bench-scaling`: the arc stage on one core, on two ranks, and on two threads."""

from benchmarks.setup import fresh_run, simulated

# Enough days that a rank's first, which is slower, does not decide the result.
OPTIONS = "--until", "normals", "--set", "period.days=8"


def main() -> None:
    config, seconds = simulated("benchmark_month"), {}
    for ranks, threads in 2 * [(1, 1), (2, 1), (1, 2)]:
        run = fresh_run(config, "scaling", *OPTIONS, "--threads", threads, ranks=ranks)
        seconds.setdefault((ranks, threads), []).append(run.summary["seconds"]["arcs"])
        took = f"{seconds[ranks, threads][-1]:.1f} s, peak {run.peak_bytes / 1e9:.2f} GB"
        print(f"{ranks} rank(s) x {threads} thread(s): {took}", flush=True)
    alone, two_ranks, two_threads = (min(times) for times in seconds.values())
    print(f"Speed-up, best of two: {alone / two_ranks:.2f} with two ranks, {alone / two_threads:.2f} with two threads.")


if __name__ == "__main__":
    main()
