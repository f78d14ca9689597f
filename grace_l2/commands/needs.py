"""The memory and disk that a run will need."""

import math
from dataclasses import dataclass

from force_models.stokes import BELOW_DEGREE_2, size
from grace_l2.commands.knot_needs import knot_needs
from grace_l2.config.schema import Config
from grace_l2.config.simulation import ModelErrorSettings
from grace_l2.errors import InputError
from grace_l2.missions.mission import mission_of
from grace_l2.preprocessing.stretches import days_per_stretch
from grace_l2.runtime.memory import Limit, memory_limits
from neq.tiles import TILE_SIZE
from orbit.time import DAY

# Measured with `make bench-month`: a process without its matrices, and a day's files except the calibration.
_BASE_MEMORY, _DISK_PER_DAY = 0.45e9, 7e6
_DAYS_OF_A_MONTH = 31
_RANDOM_SOURCES = 6
# Rows of a day: without compression; and with it, those of the positions and those per degree of each instrument.
_ALL_ROWS, _POSITION_ROWS, _ROWS_PER_DEGREE = 35_000, 1400, 35


@dataclass(frozen=True)
class _Sizes:
    """In bytes: a rank's sums, the rows of a day or stretch, and what rank 0 needs besides to solve.

    `knots` is what a day's sub-monthly fields take on disk.
    """

    coefficients: int
    sums: float
    day: float
    solving: float
    knots: float

    def memory(self, ranks: int, threads: int) -> float:
        """Of so many ranks together. With several threads, each holds the rows of two days."""
        rows = self.day * min(threads, 2)
        return ranks * (_BASE_MEMORY + self.sums) + max(ranks * rows, self.solving)


def _matrix(count: int) -> int:
    """Bytes of the upper triangle, in whole tiles."""
    return 4 * count * (count + min(count, TILE_SIZE))


def _sizes(config: Config) -> _Sizes:
    solution, tides, aod = config.solution, config.tide_parameters, config.aod_errors
    field = size(solution.max_degree) - solution.min_degree**2
    tidal = 2 * len(tides.waves) * (size(tides.max_degree) - BELOW_DEGREE_2) if tides.enabled else 0
    count, instruments = field + tidal, len(config.observations.ranging)
    period = config.period.days or _DAYS_OF_A_MONTH
    days = min(days_per_stretch(config.arcs.maximum_s), period if isinstance(period, int) else len(period))
    arc_days = max(days / math.ceil(days * DAY / config.arcs.maximum_s), 1)
    ranging_rows = _ROWS_PER_DEGREE * max(solution.max_degree, 45) * max(instruments, 1)
    rows = _POSITION_ROWS + ranging_rows if solution.compress else _ALL_ROWS  # of a day
    columns = field + (0.7 * tidal if arc_days == 1 else tidal)  # a day cannot tell all waves apart
    knots = knot_needs(config, count, days)
    columns += knots.columns
    if aod.enabled:
        columns += (arc_days * DAY / aod.interval_s + 1) * size(aod.max_degree)
    covariances = sum(
        [aod.enabled, config.noise_rounds > 0, *(spectrum.is_given for spectrum in config.spectra.values())]
    )
    copies = 1.4 if solution.compress else 1.0
    versions = 2 if config.keeps_groups else 1
    formations = len(mission.formations) if (mission := mission_of(config.mission)) else 1
    day = copies * 8 * (formations * days * rows * columns * versions + (arc_days * rows) ** 2 * covariances / 2)
    sums = _matrix(count) * (len(config.groups) if config.keeps_groups else 1)
    solving = _matrix(count) * versions + 16 * tidal**2 / len(tides.waves) + knots.eliminating
    return _Sizes(count, sums, day + knots.piece, solving, knots.disk_per_day)


def needs(config: Config, solutions: int, days: int) -> list[str]:
    """Lines that state the size of the problem, and the memory and disk that it takes."""
    sizes = _sizes(config)
    per_day = _DISK_PER_DAY + 8 * 50 * sizes.coefficients + sizes.knots + (sizes.sums if config.keeps_days else 0)
    limit = min(memory_limits(), key=lambda limit: limit.size)
    return [
        f"{solutions} solution(s) of {sizes.coefficients:,} coefficients, from {days} day(s).",
        f"Memory: about {sizes.memory(1, 1) / 1e9:.1f} GB per rank with one thread, and {sizes.day / 1e9:.1f} GB more "
        f"with several; {limit.source} allows {limit.size / 1e9:.1f} GB.",
        f"Disk: about {(solutions * sizes.sums + days * per_day) / 1e9:.2f} GB, and up to "
        f"{2 * sizes.sums / 1e9:.2f} GB more per rank while running.",
    ]


def require_memory(config: Config, ranks: int = 1, threads: int = 1) -> None:
    """Refuse a run whose normal equations do not fit. `ranks` counts those of this node."""
    sizes = _sizes(config)
    keys = "solution.max_degree or arcs.maximum_s" if config.arcs.maximum_s > DAY else "solution.max_degree"
    keys += " or submonthly.max_degree" if config.submonthly.enabled else ""
    for limit in sorted(memory_limits(), key=lambda limit: limit.size):
        sharing = ranks if limit.is_shared else 1
        _require("The run", sizes.memory(1, 1), limit, f"Lower {keys}")
        _require(f"With {sharing} ranks on a node, the run", sizes.memory(sharing, 1), limit, "Start fewer on each")
        _require("With several threads, the run", sizes.memory(sharing, threads), limit, "Pass --threads 1")


def require_solving_memory(coefficients: int, cure: str = "Lower solution.max_degree") -> None:
    """Refuse to solve if the normal matrix and its Cholesky factor do not fit in memory."""
    limit = min(memory_limits(), key=lambda limit: limit.size)
    _require("Solving", 2 * _matrix(coefficients), limit, cure)


def require_prediction_memory(config: Config, errors: ModelErrorSettings, draws: int) -> None:
    """Refuse a prediction that does not fit in memory. Each draw is a column of its matrix, and keeps its fields."""
    require_memory(config)
    sizes = _sizes(config)
    days = config.period.all_days if config.period.is_given else []
    day_count = (days[-1] - days[0]).days + 1 if days else _DAYS_OF_A_MONTH
    fields_per_draw = 8 * day_count * bool(errors.aod) + 6 * len(config.tide_parameters.waves) * bool(errors.tides)
    fields = 4 * draws * fields_per_draw * size(errors.max_degree)
    matrix = _matrix(sizes.coefficients + _RANDOM_SOURCES * draws)
    needed = _BASE_MEMORY + fields + matrix + max(2 * sizes.day, sizes.solving)
    limit = min(memory_limits(), key=lambda limit: limit.size)
    _require("The prediction", needed, limit, "Lower --draws, solution.max_degree or simulation.errors.max_degree")


def _require(subject: str, size: float, limit: Limit, cure: str) -> None:
    if size > limit.size:
        raise InputError(
            f"{subject} needs about {size / 1e9:,.1f} GB of memory, but {limit.source} allows "
            f"{limit.size / 1e9:,.1f} GB. {cure}, or ask for more memory."
        )
