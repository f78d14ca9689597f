"""The formal errors of a closed loop without noise. Its residuals show only rounding, so they must not scale them."""

from grace_l2.config.schema import Config
from grace_l2.config.simulation_record import SimulationRecord, record_of
from grace_l2.errors import InputError
from grace_l2.solution.solver import GravitySolution

_UNSCALED = "The observations were simulated without noise, so the formal errors are those for sigma0 = 1."
_FROM_RESIDUALS = (
    "The observations were simulated without noise, but the recipe takes its weights from their residuals. So the "
    "formal errors are not those of any instrument. For those, simulate noise."
)


def with_usable_errors(solution: GravitySolution, config: Config) -> tuple[GravitySolution, list[str]]:
    """The solution of a config's data, and notes. Without noise, a sigma0 below 1 does not lower its formal errors."""
    if not _is_without_noise(config):
        return solution, []
    groups = [*config.observations.ranging.values(), config.observations.positions]
    estimates_weights = config.noise_rounds or config.variance_components.groups
    notes = [_FROM_RESIDUALS] if estimates_weights or any(group.sigma_from_residuals for group in groups) else []
    if solution.sigma0 >= 1:
        return solution, notes
    return solution.unscaled(), [_UNSCALED, *notes]


def _is_without_noise(config: Config) -> bool:
    path = record_of(config)
    if path is None or config.uses_gps or config.slr.enabled:
        return False
    try:
        noise = SimulationRecord.read(path).config.simulation.noise
    except InputError:  # a file of that name beside real data must not stop their solution
        return False
    sigmas = {"range_rate": noise.range_rate_m_s, "laser": noise.laser_m_s, "positions": noise.position_m}
    used = [*config.observations.ranging, "positions"]
    return all(sigmas[name] == 0 and not getattr(noise.spectra, name).is_given for name in used)
