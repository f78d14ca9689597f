"""The memory, disk and time that a run will need. The constants come from the runs in docs/validation.md."""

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
from grace_l2.stochastic.thresholds import PILOT_DEGREE
from neq.tiles import TILE_SIZE
from orbit.time import DAY

# Bytes: a process without its matrices, and a day's files but the calibration.
_BASE_MEMORY = 0.45e9
_DISK_PER_DAY = 7e6
_DAYS_OF_A_MONTH = 31
_RANDOM_SOURCES = 6
# Rows of a day: without compression; and with it, those of the positions and those per degree of each instrument.
_ALL_ROWS = 35_000
_POSITION_ROWS = 1400
_ROWS_PER_DEGREE = 35
# If the noise model has the accelerometers, the positions keep fewer rows, and the laser thins the K-band to a share.
_POSITION_ROWS_BESIDE_FORCES = 900
_THINNED_SHARE = 0.2
# Bytes that a day's covariances of model errors take, for each instrument. The sample for the spectra holds some days.
_MODEL_COVARIANCES = 0.12e9
# The rate of one core in double precision, and the seconds of a day's pass besides its large products.
_FLOPS_PER_S = 40e9
_SECONDS_PER_PASS = 3.0
_SECONDS_FOR_MODEL_ERRORS = 2.5
# The rounds after the pilot with their samples, in passes. There are one to three.
_PASSES_AFTER_PILOT = 2.0
# Single precision and rows of zeros leave about this share of the products.
_SHARE_OF_PRODUCTS = 0.7


@dataclass(frozen=True)
class _Sizes:
    """In bytes: a rank's sums, the rows of a day or stretch, the sample for the spectra, and what solving adds.

    `disk_per_day` is what a day's knots and covariances take on disk, and `seconds_per_day` is its CPU time.
    """

    coefficients: int
    sums: float
    day: float
    sample: float
    solving: float
    disk_per_day: float
    seconds_per_day: float

    def memory(self, ranks: int, threads: int) -> float:
        """Of so many ranks together. With several threads, each holds the rows of two days."""
        beyond_sums = max(self.sample - self.sums, 0)  # the sums are freed before the sample is read
        rows = self.day * min(threads, 2) + beyond_sums
        return ranks * (_BASE_MEMORY + self.sums) + max(ranks * rows, self.solving)


def _matrix(count: int) -> int:
    """Bytes of the upper triangle, in whole tiles."""
    return 4 * count * (count + min(count, TILE_SIZE))


def _instruments(config: Config) -> int:
    """The number of ranging instruments. An optional laser counts if there are files of it, or if it is simulated."""
    count = len(config.observations.ranging)
    if config.observations.laser.enabled == "if_given":
        folder = config.inputs.level1b
        has_laser = any(folder.rglob("*LRI*")) if folder else config.simulation.laser.enabled
        count -= not has_laser
    return max(count, 1)


def _rows_of_a_day(config: Config, instruments: int) -> float:
    degree = config.solution.max_degree
    if not config.solution.compress:
        return _ALL_ROWS
    if config.noise.accelerometer_xz.is_given:
        series = 1 + _THINNED_SHARE * (instruments - 1)
        return _POSITION_ROWS_BESIDE_FORCES + _ROWS_PER_DEGREE * max(degree + 4, 34) * series
    return _POSITION_ROWS + _ROWS_PER_DEGREE * max(degree, 45) * instruments


def _sizes(config: Config) -> _Sizes:
    solution = config.solution
    tides = config.tide_parameters
    aod = config.aod_errors
    field = size(solution.max_degree) - solution.min_degree**2
    tidal = 2 * len(tides.waves) * (size(tides.max_degree) - BELOW_DEGREE_2) if tides.enabled else 0
    count = field + tidal
    period = config.period.days or _DAYS_OF_A_MONTH
    days = min(days_per_stretch(config.arcs.maximum_s), period if isinstance(period, int) else len(period))
    arc_days = max(days / math.ceil(days * DAY / config.arcs.maximum_s), 1)
    instruments = _instruments(config)
    rows = _rows_of_a_day(config, instruments)
    arc_rows = arc_days * rows
    knots = knot_needs(config, count, days)
    columns = field + (0.7 * tidal if arc_days == 1 else tidal) + knots.columns  # a day cannot tell all waves apart
    aod_columns = (arc_days * DAY / aod.interval_s + 1) * size(aod.max_degree) if aod.enabled else 0
    is_estimated = config.noise_rounds > 0
    covariances = sum([aod.enabled, is_estimated, *(spectrum.is_given for spectrum in config.spectra.values())])
    copies = 1.4 if solution.compress else 1.0
    versions = 2 if config.keeps_groups else 1
    formations = len(mission.formations) if (mission := mission_of(config.mission)) else 1

    design = formations * days * rows * (columns + aod_columns) * versions
    day = copies * 8 * (design + arc_rows**2 * covariances / 2) + knots.piece
    has_model_errors = aod.enabled or config.tide_errors.enabled
    kept_covariances = _MODEL_COVARIANCES * arc_days * formations if has_model_errors and is_estimated else 0
    sample = kept_covariances * instruments * (config.variance_components.spectrum_days + 1)
    sums = _matrix(count) * (len(config.groups) if config.keeps_groups else 1)
    solving = _matrix(count) * versions + 16 * tidal**2 / len(tides.waves) + knots.eliminating

    flops = rows * columns**2 + (rows * arc_rows * (columns + 2 * arc_rows) if covariances else 0)
    seconds = _SECONDS_PER_PASS + _SECONDS_FOR_MODEL_ERRORS * has_model_errors
    seconds += _SHARE_OF_PRODUCTS * flops / _FLOPS_PER_S
    pilot_pass = min(PILOT_DEGREE / solution.max_degree, 1) ** 3
    seconds *= formations * (pilot_pass + _PASSES_AFTER_PILOT if is_estimated else 1)
    return _Sizes(count, sums, day, sample, solving, knots.disk_per_day + kept_covariances, seconds)


def needs(config: Config, solutions: int, days: int) -> list[str]:
    """Lines that state the size of the problem, and the memory, disk and time that it takes."""
    sizes = _sizes(config)
    per_day = (
        _DISK_PER_DAY + 8 * 50 * sizes.coefficients + sizes.disk_per_day + (sizes.sums if config.keeps_days else 0)
    )
    limit = min(memory_limits(), key=lambda limit: limit.size)
    return [
        f"{solutions} solution(s) of {sizes.coefficients:,} coefficients, from {days} day(s).",
        f"Memory: about {sizes.memory(1, 1) / 1e9:.1f} GB per rank with one thread, and {sizes.day / 1e9:.1f} GB more "
        f"with several; {limit.source} allows {limit.size / 1e9:.1f} GB.",
        f"Disk: about {(solutions * sizes.sums + days * per_day) / 1e9:.2f} GB, and up to "
        f"{2 * sizes.sums / 1e9:.2f} GB more per rank while running.",
        f"Time: about {math.ceil(days * sizes.seconds_per_day / 60):,} CPU minute(s) on a core of "
        f"{_FLOPS_PER_S / 1e9:.0f} GFLOPS, which the ranks share. GPS code and phase take longer.",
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
