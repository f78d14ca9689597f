"""The memory and disk that a run will need."""

from force_models.stokes import size
from grace_l2.config.schema import Config

# From the measurements in docs/speed.md: a process without its matrices, and a day's files but the calibration.
_BASE_MEMORY, _DISK_PER_DAY = 0.45e9, 7e6


def needs(config: Config, solutions: int, days: int) -> list[str]:
    solution, tides, aod = config.solution, config.tide_parameters, config.aod_errors
    field = size(solution.max_degree) - solution.min_degree**2
    tidal = tides.enabled * 2 * len(tides.waves) * (size(tides.max_degree) - 4)
    count, instruments = field + tidal, len(config.observations.ranging)
    rows = 1400 + 35 * max(solution.max_degree, 45) * max(instruments, 1) if solution.compress else 35_000
    columns = field + 0.7 * tidal + aod.enabled * (86400 / aod.interval_s + 1) * size(aod.max_degree)
    covariances = aod.enabled + bool(config.noise_rounds) + sum(spectrum.is_given for _, spectrum in config.noise)
    day = 1.4 * 8 * rows * (columns * (1 + config.keeps_groups) + rows * covariances / 2)
    matrix = 4 * count * (count + min(count, 1536))
    stored = matrix * (instruments + 1 if config.keeps_groups else 1)
    memory = _BASE_MEMORY + stored + max(matrix * (1 + config.keeps_groups) + 16 * tidal**2 / len(tides.waves), day)
    per_day = _DISK_PER_DAY + 8 * 50 * count + stored * config.leave_one_out.enabled
    return [
        f"{solutions} solution(s) of {count:,} coefficients, from {days} day(s).",
        f"Memory: about {memory / 1e9:.1f} GB per rank with one thread, and {day / 1e9:.1f} GB more with several.",
        f"Disk: about {(solutions * stored + days * per_day) / 1e9:.2f} GB, and up to {2 * stored / 1e9:.2f} GB more "
        "per rank while running.",
    ]
