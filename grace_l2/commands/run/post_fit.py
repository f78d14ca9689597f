"""A last pass over the days, which the ranks share: the residuals under the solution."""

import datetime
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from grace_l2.commands.run.days import ArcsInFiles
from grace_l2.estimation.accumulation import side_by_side
from grace_l2.normals.post_fit import Corrections, assumed_noise, post_fit
from grace_l2.products.day_record import DayRecord
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.stochastic.estimates import NoiseEstimates
from orbit.vectors import Array

Day = datetime.date


@dataclass(frozen=True)
class PostFitTask:
    """What every rank needs of a solution of these `stretches`. `weights` are those of its groups."""

    stretches: Sequence[Day]
    corrections: Corrections
    noise: NoiseEstimates
    weights: Mapping[str, float]


@stage("post_fit")
def write_post_fit(arcs: ArcsInFiles, task: PostFitTask, team: Communicator) -> dict[str, Array]:
    """Write each day's post-fit record. Returns the `assumed_noise` as amplitude densities, the RMS of the arcs."""

    def of_rank() -> list[tuple[str, Array]]:
        batches = side_by_side(partial(_write_day, arcs, task), task.stretches[team.rank :: team.size], team)
        return [item for batch in batches for items in batch.values() for item in items]

    powers = defaultdict[str, list[Array]](list)
    for name, power in (item for share in team.on_all(of_rank) for item in share):
        powers[name].append(power)
    return {name: np.sqrt(np.mean(of_arcs, axis=0)) for name, of_arcs in powers.items()}


def _write_day(arcs: ArcsInFiles, task: PostFitTask, stretch: Day) -> list[tuple[str, Array]]:
    folder = arcs.month.folder
    setup = arcs.month.setup
    before = DayRecord.read(folder.day(stretch), unreported=True)
    numbers = {arc.label: number for number, arc in enumerate(before.arcs)}
    record = DayRecord()
    powers: list[tuple[str, Array]] = []
    with stopwatch():  # what is inside counts as this stage alone
        for arc in (arc for arc in arcs.read(stretch) if arc.label in numbers):
            number = numbers[arc.label]
            fit = arcs.fit(arc)
            recoveries = [before.recoveries[number], *before.unreported[number : number + 1]]
            under_solution = post_fit(fit, task.corrections, recoveries, setup, task.noise)
            if setup.noise.seeks_disturbances:
                under_solution = under_solution.without_weight_in(task.noise.disturbances.get(arc.label, []))
            record.add(under_solution)
            powers += assumed_noise(fit, setup.noise, task.noise, task.weights)
    record.write(folder.post_fit(stretch))
    return powers
