"""`make bench-large`: accumulate, reduce, factor and invert at order 25,000. Runs under `mpiexec -n 2`."""

import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.unit import FLOPS, unit_seconds
from grace_l2.estimation.accumulation import sum_over_ranks
from grace_l2.runtime.mpi import world
from grace_l2.runtime.stopwatch import seconds_so_far, stage, stopwatch
from neq import NormalEquations, Parameter
from neq.cholesky import Cholesky
from neq.normals import Rows

ORDER, ROWS, PASSES = 25_000, 1_000, 3


def rows_of(rank: int) -> np.ndarray:
    return np.random.default_rng(rank).normal(size=(ROWS, ORDER)) / np.sqrt(ROWS)


@stopwatch()
def main() -> None:
    team, clock = world(), seconds_so_far()
    normals = NormalEquations.zeros([Parameter("test", "unknown", str(i)) for i in range(ORDER)])
    rows = Rows(rows_of(team.rank), np.ones(ROWS), ROWS)
    # Every rate is set beside that of dsyrk under the same load: all ranks at once here, one rank's threads below.
    shared_unit = min(team.on_all(lambda: unit_seconds(team.threads)))
    with threadpool_limits(team.threads):  # the fastest pass counts, as the fastest slice does for dsyrk
        clock.update(accumulate=min(timeit.repeat(lambda: normals.add_rows(rows), number=1, repeat=PASSES)))
    team.on_all(lambda: None)
    with stage("reduce"):
        sum_over_ranks(normals, team)

    def finish() -> None:
        lone_unit = unit_seconds(team.lone_threads)
        normals.matrix.add_block(np.arange(ORDER), np.ones(ORDER))
        with threadpool_limits(team.lone_threads):
            with stage("factor"):
                factor = Cholesky(normals.matrix)
            x = factor.solve(normals.right_hand_side)
            first_variance = factor.solve(np.eye(1, ORDER)[0])[0]
            with stage("invert"):
                variances = factor.invert().variances()
        residual = x + PASSES * sum(a.T @ (a @ x - 1) for a in map(rows_of, range(team.size)))
        work = {"accumulate": (ROWS * ORDER**2, shared_unit), "factor": (ORDER**3 / 3, lone_unit)}
        work["invert"] = work["factor"]
        for step, seconds in clock.items():
            share = f", {work[step][0] / seconds * work[step][1] / FLOPS:.0%} of the dsyrk rate" if step in work else ""
            print(f"{step:<11}{seconds:6.1f} s{share}")
        print(f"Largest residual: {np.abs(residual).max():.1e}.")
        print(f"First variance against a solve: {variances[0] / first_variance - 1:.1e}.")

    team.on_root(finish)


if __name__ == "__main__":
    main()
