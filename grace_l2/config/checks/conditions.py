"""The table that says when a key acts: the jobs that read it, and what else must be set.

A pattern covers the keys below it, `*` is any one name, and `a|b` is either. In a need, `{table}` is the table that
holds the key.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from grace_l2.config.checks.given import Key
from grace_l2.config.data import PositionsSettings
from grace_l2.config.forces import FROM_FILES
from grace_l2.config.parameters import RANGING_QUANTITIES, ParameterBlock
from grace_l2.config.schema import Config
from grace_l2.config.simulation import RecurringSettings, simulated_period


def value_at(config: Config, key: Key) -> Any:
    """The config's value under a key, or None for a key that is not there."""
    value: Any = config
    for part in key:
        value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
    return value


def covers(patterns: str, key: Key) -> bool:
    """Whether one of the patterns, which spaces separate, covers the key."""
    return any(
        len(parts) <= len(key) and all(p == "*" or name in p.split("|") for p, name in zip(parts, key, strict=False))
        for parts in (pattern.split(".") for pattern in patterns.split())
    )


@dataclass(frozen=True)
class Need:
    """A condition in words, the patterns of the keys that decide it, and its test on a config and a key's table."""

    words: str
    deciders: str
    holds: Callable[[Config, Any], object]

    def __or__(self, other: "Need") -> "Need":
        words, deciders = f"{self.words} or {other.words}", f"{self.deciders} {other.deciders}"
        return Need(words, deciders, lambda config, table: self.holds(config, table) or other.holds(config, table))


def _value(config: Config, table: Any, key: str) -> Any:
    own = key.removeprefix("{table}.")
    return value_at(config, tuple(key.split("."))) if own == key else getattr(table, own, None)


def _on(section: str) -> Need:
    key = f"{section}.enabled"
    return Need(f"{key} = true", key, lambda config, table: _value(config, table, key))


def _set(key: str) -> Need:
    return Need(key, key, lambda config, table: _value(config, table, key))


def _is(key: str, *values: str) -> Need:
    words = f"{key} = " + " or ".join(f'"{value}"' for value in values)
    return Need(words, key, lambda config, table: _value(config, table, key) in values)


def _force(name: str) -> Need:
    switch = f"forces.{name}.enabled"
    words = f"{switch} = true" + (f" and inputs.{name}" if name in FROM_FILES else "")
    return Need(words, f"{switch} inputs.{name}", lambda config, _: config.uses(name))


def _generated(*names: str) -> Need:
    words = f"a generated model: {' or '.join(names)} switched on, and not named in inputs"
    either = "|".join(names)
    return Need(words, f"forces.{either}.enabled inputs.{either}", lambda c, _: set(names) & set(c.missing_models))


def _no_spectrum(instrument: str) -> Need:
    key = f"simulation.noise.spectra.{instrument}.model"
    return Need(f"white noise, so no {key}", key, lambda c, table: _value(c, table, key) in (None, "none"))


def _shared(kind: str) -> Need:
    def holds(config: Config, _: Any) -> bool:
        return any(group.spectrum is getattr(config.noise, kind) for group in config.groups.values())

    return Need(f"a satellite or link that takes noise.{kind}, having none of its own", "mission", holds)


def _grouped(kind: str) -> Need:
    return Need(f"a group {kind}, not only {kind}_NAME", "mission", lambda config, _: kind in config.groups)


def _left_open(*keys: str) -> Need:
    def holds(config: Config, _: Any) -> bool:
        orbits = config.simulation.orbits.values()
        return not orbits or any(not any(getattr(orbit, key) for key in keys) for orbit in orbits)

    return Need(f"one of simulation.orbits that has no {' or '.join(keys)}", "simulation.orbits", holds)


def _leaves_a_separation_open(config: Config, _: Any) -> bool:
    links, own = config.mission.used_links if config.mission.satellites else ["pair"], config.simulation.links
    return any(name not in own or not own[name].separation_km for name in links)


def _has_its_instrument(config: Config, block: ParameterBlock) -> bool:
    instruments = set(block.instruments) & set(config.observations.ranging)
    return block.quantity not in RANGING_QUANTITIES or bool(instruments)


def _meets_a_simulated_day(config: Config, span: RecurringSettings) -> bool:
    days = simulated_period(config.period).all_days
    return not days or any(span.meets_day((day - days[0]).days) for day in days)


_GPS_SWITCHES = "gps.enabled inputs.gps_orbits observations.positions.source"
_GPS = Need("GPS code and phase (gps.enabled = true)", _GPS_SWITCHES, lambda c, _: c.uses_gps)
_POSITIONS = Need("positions in place of GPS (gps.enabled = false)", _GPS_SWITCHES, lambda c, _: not c.uses_gps)
_K_BAND, _LASER, _ACCELEROMETER = _on("observations.range_rate"), _on("observations.laser"), _force("accelerometer")
_RANGING_SWITCHES = "observations.*.enabled"
_NO_RANGING = Need("one satellite alone, so no ranging", _RANGING_SWITCHES, lambda c, _: not c.observations.ranging)
_ITS_INSTRUMENT = Need("the ranging instrument that it is for", _RANGING_SWITCHES, _has_its_instrument)
_ITS_DATA = Need(
    "the ranging instrument that it names", _RANGING_SWITCHES, lambda c, s: s.data in ("all", *c.observations.ranging)
)
_EVENTS = _set("inputs.sequence_of_events")
_THRESHOLDS = _set("screening.antenna_offset_rate_m_s") | _set("screening.accelerometer_m_s2")
_NOISE_ESTIMATION = Need(
    'variance_components.noise = "month" or "arc", or a spectrum with estimate = true',
    "variance_components.noise noise.*.estimate",
    lambda c, _: c.noise_rounds,
)
_SPECTRUM_ESTIMATION = Need("a spectrum with estimate = true", "noise.*.estimate", lambda c, _: c.estimated_spectra)
_FIRST_ORBIT = "observations.positions.first_orbit"
_READS_LEVEL1B = Need(
    f'{_FIRST_ORBIT} = "gnv1b", or another product of Level-1B',
    f"{_FIRST_ORBIT} {_GPS_SWITCHES} {_RANGING_SWITCHES} forces.accelerometer.enabled",
    lambda c, _: c.reads_level1b,
)
_LINKED = Need("ranging or a transplant", _RANGING_SWITCHES, lambda c, _: c.uses_links)
_CONSTRAINT = Need("a constraint", "constraints", lambda c, _: any(one.enabled for one in c.constraints.values()))
_CONSTRAINED = _is("submonthly.constraint", "covariance", "kaula")
_FIRST_ORDER = Need("no submonthly.autoregression", "submonthly.autoregression", lambda _, s: not s.autoregression)
_LOWER_DEGREE = Need(
    "a degree below solution.max_degree",
    "solution.max_degree",
    lambda _, solution: any(degree < solution.max_degree for degree in solution.also_degrees),
)
_COUNTED_DAYS = Need("a period.days that is no list", "period.days", lambda _, p: not isinstance(p.days, tuple))
_VARYING = Need(
    'a {table}.basis other than "constant" or "series"',
    "{table}.basis",
    lambda _, block: block.basis not in ("constant", "series"),
)
_A_SPECTRUM = Need('a {table}.model other than "none"', "{table}.model", lambda _, spectrum: spectrum.is_given)
_A_FORCE = Need("a force, not of the ranging", "", lambda _, block: block.quantity not in RANGING_QUANTITIES)
_NEEDS_LASER = Need(_LASER.words, _LASER.deciders, lambda c, _: c.observations.laser.enabled is True)
_WRITES_LASER, _WRITES_GPS = _on("simulation.laser") | _NEEDS_LASER, _on("simulation.gps") | _GPS
_OTHER_PRODUCT = Need("another product", "{table}.product", lambda _, gap: gap.product != "laser")
_TIDE_ERRORS, _AOD_ERRORS = _set("simulation.errors.tides"), _set("simulation.errors.aod")
_MODEL_ERRORS = _TIDE_ERRORS | _AOD_ERRORS
_SIMULATED_THRUSTERS = _set("simulation.artefacts.thruster_m_s2") | _set("simulation.replay")
_NO_REPEAT_ORBIT = Need("no simulation.repeat_orbit", "simulation.repeat_orbit", lambda _, s: not s.repeat_orbit)
_IN_THE_PERIOD = Need("a {table}.start_h on a day of the period", "period {table}.start_h", _meets_a_simulated_day)

_A_MISSION = Need("mission.satellites", "mission.satellites", lambda c, _: c.mission.satellites)
_OPEN_SEPARATION = Need("a link that has none of its own", "simulation.links mission", _leaves_a_separation_open)
_LINKS_A_LASER = Need(
    "a link with a laser",
    "mission",
    lambda c, _: any("laser" in (x.instruments or ()) for x in c.mission.links.values()),
)
_SURFACE_FORCE = _force("drag") | _force("sunlight") | _force("earth_radiation")

_FITTED_RANGES = _on("slr")
_SPHERES = Need("slr.enabled = true and slr.spheres", "slr.enabled slr.spheres", lambda c, _: c.fits_spheres)
_LEVEL1B = Need("satellites other than slr.spheres", "slr.enabled slr.spheres", lambda c, _: not c.fits_spheres)
_RANGES = _FITTED_RANGES | _set("inputs.slr")
_WRITES_SLR = _on("slr.simulation") | _FITTED_RANGES

_MODELS = "|".join(FROM_FILES)
_BACKGROUND = f"frames forces inputs.{_MODELS}|eop|ephemeris"
_SOLVING = "constraints tide_parameters weights variance_components solution inputs.tide_covariance"
_STATIONS = "inputs.slr_stations|slr_eccentricities|slr_post_seismic|slr_data_handling|ocean_loading"
_SLR_FIT = (
    "slr.sigma_m|sigma_factor|sigma_from_residuals|edit_sigmas|edit_threshold_m|range_bias_sigma_m|station_sigma_m "
    "slr.zenith_delay_sigma_m|daily_zenith_delay_sigma_m"
)
_OF_OBSERVED_POSITIONS = "|".join(name for name in PositionsSettings.model_fields if name != "first_orbit")
_SPECTRA = ("noise.*", "simulation.noise.spectra.*", "mission.*.*.noise.*")
_MEMBERS = "mission.satellites.*.letter|mass_kg|accelerometer|position_sigma_m mission.links.*.letter|instruments"

# For each job: the keys that it reads, and those among them that it does not.
READS = {
    "run": ("*", "simulation sweep fetch slr.simulation|determines"),
    "simulate": (
        f"simulation mission period {_BACKGROUND} orbit.step_s|order|gradient_degree solution.max_degree noise "
        "observations.*.sigma_m_s|sigma_m|sampling_s gps.antenna_offset_m tide_parameters.waves|max_degree "
        "aod_errors.max_degree slr.simulation",
        "noise.*.estimate|floor mission.*.*.noise.*.estimate|floor forces.accelerometer",
    ),
    "solve": (
        f"{_SOLVING} products evaluation inputs.truth|technical_note technical_note slr.determines",
        "products.post_fit|submonthly solution.iterations",
    ),
    "solve --tides": (
        f"{_SOLVING} inputs.ocean_tides products.report|shm|grids|tables",
        "solution.also_degrees|iterations",
    ),
    "orbit-test": (
        f"{_BACKGROUND} period.start orbit parameters observations.positions.sigma_m|edit_sigmas|edit_threshold_m",
        "forces.static_field.tide_system",
    ),
    "forces": (f"{_BACKGROUND} period.start", "forces.accelerometer forces.time_variable_field.use"),
    "validate": (
        f"slr {_STATIONS} inputs.slr|slr_reflector|level1b|eop|ephemeris|ocean_tides frames "
        "forces.ocean_tides|pole_tide products.report",
        f"{_SLR_FIT} slr.simulation|determines",
    ),
    "fetch": ("fetch", ""),
    "sweep": ("sweep", ""),
}

_ALL = tuple(READS)
_RUN, _SIMULATE = ("run",), ("simulate",)
_FITS = ("run", "orbit-test", "forces")
_SOLVES = ("run", "solve", "solve --tides")

# In these jobs, these keys act only with this. Every row that covers a key must hold.
CONDITIONS: list[tuple[tuple[str, ...], str, Need]] = [
    (("run", "simulate"), "period.start", _COUNTED_DAYS),
    # Forces
    *((_ALL, f"inputs.{name} forces.{name}", _force(name)) for name in FROM_FILES if name != "static_field"),
    (_ALL, "inputs.static_field forces.static_field.max_degree", _force("static_field")),
    (("run", "simulate", "forces"), "forces.static_field", _force("static_field")),
    (_ALL, "forces.pole_tide", _force("pole_tide") | _force("ocean_pole_tide")),
    (_ALL, "forces.third_bodies|relativity", _on("{table}")),
    (_FITS, "forces.drag", _force("drag")),
    (_ALL, "forces.drag.f107|f107_mean|ap", _is("forces.drag.density", "nrlmsise00")),
    (_FITS, "forces.satellite_mass_kg mission.satellites.*.mass_kg", _SURFACE_FORCE),
    # The mission
    (_ALL, "mission.name", _A_MISSION),
    (_ALL, _MEMBERS, _on("{table}")),
    (_RUN, "mission.links.*.range_rate_sigma_m_s mission.links.*.noise.range_rate", _K_BAND),
    (_RUN, "mission.links.*.laser_sigma_m_s mission.links.*.noise.laser", _LASER),
    (_RUN, "mission.satellites.*.position_sigma_m mission.satellites.*.noise.positions", _POSITIONS),
    (_RUN, "mission.satellites.*.noise.accelerometer_xz|accelerometer_y", _ACCELEROMETER),
    (_RUN, "mission.*.*.noise.*.floor", _set("{table}.estimate")),
    # Observations
    (_RUN, "observations|noise.range_rate screening.antenna_offset_rate_m_s|signal_to_noise_db_hz", _K_BAND),
    (_RUN, "observations|noise.laser", _LASER),
    (_RUN, f"noise.positions observations.positions.{_OF_OBSERVED_POSITIONS}", _POSITIONS),
    (
        _RUN,
        "inputs.kinematic_orbits",
        _is("observations.positions.source", "kinematic") | _is(_FIRST_ORBIT, "kinematic"),
    ),
    (_RUN, "gps inputs.gps_orbits|gps_clocks|antex|gps_residual_maps", _GPS),
    (_RUN, "inputs.level1b", _READS_LEVEL1B | _set("inputs.slr")),
    (_RUN, "mission.links", _is(_FIRST_ORBIT, "gnv1b") | _LINKED),
    (_RUN, "gps.leading", _NO_RANGING),
    (_RUN, "accelerations forces.accelerometer noise.accelerometer_xz|accelerometer_y", _ACCELEROMETER),
    (_RUN, "accelerations.transplant_spikes", _set("accelerations.transplant_from")),
    (_RUN, "screening.accelerometer_m_s2 arcs.accelerometer_gap_s", _ACCELEROMETER),
    (_RUN, "arcs.attitude_gap_s", _ACCELEROMETER | _GPS),
    (_RUN, "screening.antenna_offset_follows_pointing", _K_BAND),
    (_RUN, "screening.antenna_offset_follows_pointing", _set("screening.antenna_offset_rate_m_s")),
    (_RUN, "screening.events", _EVENTS),
    (_RUN, "inputs.sequence_of_events", _set("screening.events")),
    (_RUN, "screening.margin_s", _EVENTS | _THRESHOLDS),
    (_RUN, "screening.exclude.*.data", _ITS_DATA),
    # Satellite laser ranging
    (_RUN, f"slr {_STATIONS} inputs.slr_reflector", _RANGES),
    (_RUN, f"{_SLR_FIT} weights.slr", _FITTED_RANGES),
    (_RUN, "slr.spheres inputs.first_orbits", _SPHERES),
    (_ALL, "slr.spheres", _on("{table}")),
    (_RUN, "slr.validation inputs.slr_reflector|level1b|kinematic_orbits|sequence_of_events|gps_orbits", _LEVEL1B),
    (_RUN, "observations|noise|weights.positions screening forces.satellite_mass_kg solution.iterations", _LEVEL1B),
    (_RUN, "arcs.position_gap_s|margin_s|minimum_s|max_position_rms_m", _LEVEL1B),
    (_SIMULATE, "slr.simulation", _WRITES_SLR),
    # Arc parameters
    (_ALL, "parameters", _on("{table}")),
    (_ALL, "parameters.*.degree", _is("{table}.basis", "polynomial")),
    (_ALL, "parameters.*.interval_s", _VARYING),
    (_ALL, "parameters.*.knots", _is("{table}.basis", "linear_spline", "cubic_spline")),
    (_RUN, "parameters", _ITS_INSTRUMENT),
    (("orbit-test",), "parameters", _A_FORCE),
    # Noise and weights
    *((_ALL, f"{spectra}.knee_hz|power", _is("{table}.model", "analytic")) for spectra in _SPECTRA),
    *((_ALL, f"{spectra}.power", _set("{table}.knee_hz")) for spectra in _SPECTRA),
    *((_ALL, f"{spectra}.column", _is("{table}.model", "table")) for spectra in _SPECTRA),
    *((_ALL, f"{spectra}.scale", _A_SPECTRUM) for spectra in _SPECTRA),
    (_RUN, "aod_errors inputs.aod_covariance", _on("aod_errors")),
    (_RUN, "noise.*.floor", _set("{table}.estimate")),
    (_RUN, "noise.accelerometer_xz|accelerometer_y.estimate", _A_SPECTRUM),
    (_RUN, "tide_errors", _on("tide_errors")),
    (_SOLVES, "tide_parameters", _on("tide_parameters")),
    (_RUN, "inputs.tide_covariance", _on("tide_parameters") | _on("tide_errors")),
    (("solve", "solve --tides"), "inputs.tide_covariance", _on("tide_parameters")),
    (_RUN, "weights.range_rate", _K_BAND),
    (_RUN, "weights.laser", _LASER),
    (_RUN, "weights.positions", _POSITIONS),
    (_RUN, "weights.gps", _GPS),
    *((_RUN, f"noise.{kind}", _shared(kind)) for kind in ("range_rate", "laser", "positions")),
    *((_RUN, f"weights.{kind}", _grouped(kind)) for kind in ("range_rate", "laser", "positions")),
    (_RUN, "variance_components.rounds", _NOISE_ESTIMATION),
    (_RUN, "variance_components.spectrum_days", _SPECTRUM_ESTIMATION),
    (_RUN, "variance_components.disturbances", _is("variance_components.noise", "arc")),
    (_RUN, "variance_components.disturbances", _K_BAND | _LASER),
    (
        _SOLVES,
        "variance_components.constraints",
        _CONSTRAINT
        | _on("tide_parameters")
        | _set("inputs.technical_note")
        | _on("submonthly")
        | _set("aod_errors.across_arcs"),
    ),
    # The solution
    (_ALL, "constraints leave_one_out spans", _on("{table}")),
    (_RUN, "submonthly inputs.submonthly_covariance products.submonthly", _on("submonthly")),
    (_RUN, "submonthly.scale inputs.submonthly_covariance", _is("submonthly.constraint", "covariance")),
    (_RUN, "submonthly.sigma|power", _is("submonthly.constraint", "kaula")),
    (_RUN, "submonthly.correlation_s|autoregression", _CONSTRAINED),
    (_RUN, "submonthly.correlation_s", _FIRST_ORDER),
    (_RUN, "aod_errors.shared_interval_s|shared_max_degree", _set("aod_errors.across_arcs")),
    (_ALL, "technical_note", _set("inputs.technical_note")),
    (_ALL, "solution.also_degrees", _LOWER_DEGREE),
    (_ALL, "products.release", _set("products.shm")),
    (_ALL, "products.centre", _set("products.shm") | _set("products.sinex")),
    # The simulator
    (_SIMULATE, "simulation.altitude_km", _NO_REPEAT_ORBIT),
    (_SIMULATE, "simulation.altitude_km|repeat_orbit", _left_open("altitude_km", "repeat_orbit")),
    (_SIMULATE, "simulation.inclination_deg", _left_open("inclination_deg")),
    (_SIMULATE, "simulation.separation_km", _OPEN_SEPARATION),
    (_SIMULATE, "mission.links.*.laser_sigma_m_s mission.links.*.noise.laser", _WRITES_LASER | _LINKS_A_LASER),
    (_SIMULATE, "simulation.world.static_degree", _generated("static_field")),
    (_SIMULATE, "simulation.world.model_degree", _generated(*FROM_FILES[1:])),
    (_SIMULATE, "simulation.world.ocean_waves", _generated("ocean_tides")),
    (_SIMULATE, "simulation.noise.range_rate_m_s", _no_spectrum("range_rate")),
    (_SIMULATE, "simulation.noise.laser_m_s", _no_spectrum("laser")),
    (_SIMULATE, "simulation.laser simulation.noise.laser_m_s simulation.noise.spectra.laser", _WRITES_LASER),
    (_SIMULATE, "observations|noise.laser", _WRITES_LASER),
    (_SIMULATE, "simulation.gaps", _WRITES_LASER | _OTHER_PRODUCT),
    (_SIMULATE, "simulation.gaps|events.*.minutes", _IN_THE_PERIOD),
    (_SIMULATE, "simulation.artefacts.thruster_error", _SIMULATED_THRUSTERS),
    (_SIMULATE, "simulation.gps gps", _WRITES_GPS),
    (_SIMULATE, "simulation.errors.seed", _MODEL_ERRORS),
    (_SIMULATE, "simulation.errors.max_degree", _MODEL_ERRORS | _on("tide_parameters") | _on("aod_errors")),
    (_SIMULATE, "tide_parameters", _TIDE_ERRORS | _on("tide_parameters")),
    (_SIMULATE, "aod_errors", _AOD_ERRORS | _on("aod_errors")),
]
