"""The formal errors of a closed loop without noise. Its residuals show only rounding, so they must not scale them."""

from grace_l2.config.schema import Config
from grace_l2.config.simulation_record import SimulationRecord, record_of
from grace_l2.solution.solver import GravitySolution

UNSCALED = "The observations were simulated without noise, so the formal errors are those for sigma0 = 1."


def with_usable_errors(solution: GravitySolution, config: Config) -> GravitySolution:
    """The solution of a config's data. If those have no noise, a sigma0 below 1 does not lower its formal errors."""
    return solution.unscaled() if solution.sigma0 < 1 and _is_without_noise(config) else solution


def _is_without_noise(config: Config) -> bool:
    path = record_of(config)
    if path is None or config.uses_gps or config.slr.enabled:
        return False
    noise = SimulationRecord.read(path).config.simulation.noise
    sigmas = {"range_rate": noise.range_rate_m_s, "laser": noise.laser_m_s, "positions": noise.position_m}
    used = [*config.observations.ranging, "positions"]
    return all(sigmas[name] == 0 and not getattr(noise.spectra, name).is_given for name in used)
