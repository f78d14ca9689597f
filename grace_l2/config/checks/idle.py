"""Refusing the user's settings that would do nothing, by the table in `conditions`.

A file may be written for several commands, so only a few of its keys are judged: see `Setting.is_judged`.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import BaseModel

from grace_l2.config.checks.conditions import CONDITIONS, READS, Need, covers, value_at
from grace_l2.config.checks.given import Key, Setting
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.config.simulation_record import SIMULATION_RECORD, SimulationRecord
from grace_l2.errors import InputError

# A job of `READS`, and the config that it runs under.
Job = tuple[str, Config]

_SIMULATED = Path("simulated")
_OWN_TRUTH = (
    "the simulator makes a truth of its own (to fly through your field, give it as inputs.static_field with "
    "simulation.world.signal_scale = 0, and name another background in the run)"
)


def refuse_idle(config: Config, job: str) -> None:
    """Raise `InputError` if a setting of the user's would do nothing in this job."""
    _refuse(idle_settings(config, job))


def idle_settings(config: Config, job: str) -> list[str]:
    """One message for each judged setting that does nothing in this job."""
    jobs = [(job, config)]
    if job == "fetch":  # it downloads what the run needs
        jobs.append(("run", config))
    messages = []
    for setting in _judged(config):
        reason = _why_idle(setting, config, jobs)
        if reason and not _was_simulated_so(setting, config):
            messages.append(_message(setting, reason))
    return messages


def idle_in_files(config: Config) -> list[str]:
    """One note for each key in the user's files that a run reads, but that lacks another setting to act."""
    notes = []
    for setting in config.given:
        reason = None if setting.is_judged else _why_idle(setting, config, [("run", config)])
        if reason:
            notes.append(f"{setting.name} does nothing: {reason}.")
    return notes


def refuse_idle_in_simulation(config: Config, out: Path) -> None:
    """Refuse settings that do nothing in a simulation.

    A key may act in the simulator or in the run of its `run.toml`. An input may name what is written to `out`.
    """
    simulation = config.simulation
    run = _on_simulation(config, config)
    if simulation.gps.enabled and config.observations.positions.source == "gnv1b":
        run = changed(run, {"gps.enabled": True})  # `run.toml` fits simulated GPS
    # `run.toml` also names the covariances of the simulated errors, for a run that switches them on.
    offered = {"tide_parameters": simulation.errors.tides, "aod_errors": simulation.errors.aod}
    run_with_covariances = changed(run, {f"{name}.enabled": True for name, size in offered.items() if size})
    jobs = [("simulate", config), ("run", run_with_covariances), ("run", run)]
    messages = []
    for setting in _judged(config):
        value = value_at(config, setting.key)
        if isinstance(value, Path) and value.is_relative_to(out.resolve()):
            continue
        reason = _why_replaced(setting, config) or _why_idle(setting, config, jobs)
        if reason:
            messages.append(_message(setting, reason))
    _refuse(messages)


def refuse_idle_in_sweep(variants: Iterable[tuple[Config, Config]]) -> None:
    """Refuse settings that do nothing in a sweep.

    Each variant is its config and that of its simulation. A setting must act in one of the variants that have it.
    """
    idle: dict[tuple[str, Key], str] = {}
    acting: set[tuple[str, Key]] = set()
    for config, world in variants:
        is_simulated = getattr(config.inputs, config.primary_input) is None
        for setting in _judged(config):
            jobs = [("run", _on_simulation(config, world) if is_simulated else config)]
            if is_simulated and (not setting.is_varied or covers("simulation", setting.key)):
                jobs.insert(0, ("simulate", world))
            if not setting.is_varied:
                jobs.append(("sweep", config))
            reason = _why_replaced(setting, config) if is_simulated else None
            reason = reason or _why_idle(setting, config, jobs)
            if reason:
                idle.setdefault((setting.origin, setting.key), _message(setting, reason))
            elif not setting.must_act:
                acting.add((setting.origin, setting.key))
    _refuse([message for place, message in idle.items() if place not in acting])


def _judged(config: Config) -> list[Setting]:
    return [setting for setting in config.given if setting.is_judged]


def _refuse(messages: list[str]) -> None:
    if messages:
        raise InputError("\n".join(messages))


def _message(setting: Setting, reason: str) -> str:
    cure = "Remove it" if setting.is_typed else f"Remove it, or pass --set {setting.name}=null"
    return f"{setting.origin}: {setting.name} does nothing: {reason}. {cure}."


def _was_simulated_so(setting: Setting, config: Config) -> bool:
    """Whether the Level-1B was simulated with this very value. One list of overrides then serves simulate and run."""
    if setting.key[0] != "simulation" or config.inputs.level1b is None:
        return False
    record = config.inputs.level1b.parent / SIMULATION_RECORD
    if not record.is_file():
        return False
    return value_at(SimulationRecord.read(record).config, setting.key) == value_at(config, setting.key)


def _on_simulation(config: Config, world: Config) -> Config:
    """The config with stand-ins for the files that the simulation will write, where a condition asks for them."""
    names = [*world.missing_models]
    if world.simulation.gps.enabled or world.uses_gps:
        names.append("gps_orbits")
    if world.simulates_slr:
        names.append("slr")
    if _announces_events(world):
        names.append("sequence_of_events")
    return changed(config, {f"inputs.{name}": _SIMULATED for name in names})


def _announces_events(world: Config) -> bool:
    return any(event.kind == "manoeuvre" for event in world.simulation.events.values())


def _why_replaced(setting: Setting, config: Config) -> str | None:
    """The reason why a simulation does not use this input. None for an input that it uses, and for other keys."""
    path = value_at(config, setting.key)
    if path is None:
        return None
    if setting.name == "inputs.truth":
        is_of_earlier_simulation = (path.parent / SIMULATION_RECORD).exists()
        return None if is_of_earlier_simulation and not setting.is_typed else _OWN_TRUTH
    written = "inputs.level1b|kinematic_orbits" + ("|sequence_of_events" if _announces_events(config) else "")
    if covers(written, setting.key) and not setting.is_varied:
        return "the simulator writes its own to the output folder"
    return None


def _why_idle(setting: Setting, config: Config, jobs: list[Job]) -> str | None:
    """The reason why a setting acts in none of the jobs. None if it acts, or asks for nothing."""
    if _asks_for_nothing(setting, config):
        return None
    unmet: list[Need] = []
    for job, job_config in jobs:
        read, unread = READS[job]
        if covers(read, setting.key) and not covers(unread, setting.key):
            need = next(_unmet_needs(setting, job, job_config), None)
            if need is None:
                return None
            unmet.append(need)
    if unmet:
        return f"it acts only with {unmet[-1].words.format(table='.'.join(setting.key[:-1]))}"
    return f"{jobs[0][0]} does not read it" if setting.is_typed else None


def _asks_for_nothing(setting: Setting, config: Config) -> bool:
    """Whether a setting is unset, has its default, or switches something off."""
    table = value_at(config, setting.key[:-1])
    name = setting.key[-1]
    value = value_at(config, setting.key)
    if value in (None, (), "none") or (name == "enabled" and value is False):
        return True
    return isinstance(table, BaseModel) and value == type(table).model_fields[name].default


def _unmet_needs(setting: Setting, job: str, config: Config) -> Iterator[Need]:
    if setting.key[-1] == "enabled":
        return
    table = value_at(config, setting.key[:-1])
    for jobs, patterns, need in CONDITIONS:
        applies = job in jobs and covers(patterns, setting.key)
        if applies and not need.holds(config, table) and (setting.must_act or not _is_set_aside(setting, need, config)):
            yield need


def _is_set_aside(setting: Setting, need: Need, config: Config) -> bool:
    """Whether the user has overruled the setting in a later layer, or switched its subject off beside it."""
    deciders = need.deciders.format(table=".".join(setting.key[:-1]))
    for other in config.given:
        is_off = other.key[-1] == "enabled" and value_at(config, other.key) is False
        is_later = other.layer > setting.layer and not other.is_varied
        if covers(deciders, other.key) and (is_later or (other.layer == setting.layer and is_off)):
            return True
    return False
