"""A simulation from its config to a folder of files."""

import datetime
import json
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import tomli_w

from grace_l2.background.surface_forces import surface_forces
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.config.simulation import simulated_period
from grace_l2.errors import InputError
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.gravity.truth import write_daily_truth
from grace_l2.formats.level1b.events import write_events
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.io.files import checksum, write_file
from grace_l2.io.input_watch import watching_inputs
from grace_l2.runtime.job_kinds import SIMULATION
from grace_l2.runtime.output_folder import opened_folder
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION, Provenance
from grace_l2.simulation.constellation import SimulatedConstellation
from grace_l2.simulation.faults import InjectedFaults
from grace_l2.simulation.gps import gps_paths, write_receiver_files, writes_gps
from grace_l2.simulation.instruments import Instruments
from grace_l2.simulation.placement import Placement
from grace_l2.simulation.replay import Replay
from grace_l2.simulation.slr import SimulatedSlr, slr_paths
from grace_l2.simulation.true_orbits import Spacecraft, TrueOrbits, true_orbits
from grace_l2.simulation.truth import Truth
from grace_l2.simulation.users_files import portable_settings, simulation_fingerprint, users_files
from grace_l2.simulation.world import write_models
from orbit.cowell import Cowell
from orbit.time import DAY, gps_seconds

# Between two months, a gap of more days than this is not flown through.
_LONGEST_FLOWN_GAP = 7


@watching_inputs()
def write_simulation(config: Config, out: Path, overwrite: bool, progress: Progress) -> Path:
    """Write a simulation's models, Level-1B and truth. Returns the path of the `run.toml` that processes them."""
    out = out.resolve()
    if config.fits_spheres:
        raise InputError("To simulate spheres, take a recipe of GRACE, and name them in slr.simulation.")
    config = changed(config, {"period": simulated_period(config.period)})
    days = config.period.all_days
    if not days:
        raise InputError("The period has no day left to simulate. Shorten period.exclude.")
    all_days = [days[0] + datetime.timedelta(i) for i in range((days[-1] - days[0]).days + 1)]
    faults = InjectedFaults(config.simulation, gps_seconds(days[0]), gps_seconds(days[-1]) + DAY)
    instruments = Instruments(config, faults, all_days)
    mission = instruments.mission
    placement = Placement(config, mission)
    description = _description(config, instruments, faults)
    inputs = users_files(config)
    fingerprint = simulation_fingerprint(config, out)
    keys = {"simulation": fingerprint.key}
    with ExitStack() as held:
        folder = held.enter_context(opened_folder(out, SIMULATION, inputs, progress))
        is_same_job = folder.record.keys == keys
        if is_same_job and not overwrite and folder.is_whole(editable=["run.toml"]):
            progress.say(f"{out} is up to date.")
            return out / "run.toml"
        # A run would mix the simulation with any other data in these folders.
        subfolders = [] if folder.record.files else ["level1b", "models"]
        names = ["run.toml", "truth.gfc", SIMULATION.marker, *subfolders]
        changes = fingerprint.changes_since(folder.record.fingerprint)
        folder.require_room(names, overwrite=overwrite, is_same_job=is_same_job, changes=changes)
        draft = held.enter_context(folder.drafting(keys, fingerprint))
        write_file(draft / SIMULATION.marker, description)
        paths = write_models(config, all_days, draft / "models")
        paths |= {"level1b": draft / "level1b", "truth": draft / "truth.gfc"}
        if config.simulation.kinematic_orbits or config.reads_kinematic_orbits:
            paths["kinematic_orbits"] = draft / "level1b" / "kinematic"
        if writes_gps(config):
            paths |= gps_paths(paths["level1b"])
            if config.inputs.gps_orbits or config.inputs.gps_clocks or config.inputs.antex:
                progress.warn("The simulation has a GPS constellation of its own, in place of the one in inputs.")
        if config.simulates_slr:
            paths |= slr_paths(paths["level1b"])
        if announced := faults.announced(mission.satellites[0].letter):
            paths["sequence_of_events"] = draft / "level1b" / "sequence_of_events.txt"
            write_events(paths["sequence_of_events"], announced)
        config = config.model_copy(update={"inputs": config.inputs.model_copy(update=paths)})
        truth = Truth(config, all_days)
        for text in truth.background.warnings:
            progress.warn(text)

        replay = Replay(config.simulation.replay, truth.background.frames) if config.simulation.replay else None
        constellation = SimulatedConstellation(gps_seconds(days[0]))
        if writes_gps(config):
            constellation.write(days, truth.background.frames, paths)
        lasers = SimulatedSlr(config, truth) if config.simulates_slr else None
        flights = _flights(config, all_days)
        flown_days = [day for flight in flights for day in flight]
        flown = (_orbits(config, instruments, placement, truth, faults, replay, flight) for flight in flights)
        progress.begin("Simulating", len(flown_days))
        for day, orbits in zip(flown_days, chain.from_iterable(flown), strict=True):
            if day in days:
                for data in instruments.record(orbits):
                    if len(data.time):
                        write_level1b(paths["level1b"], data)
                if "kinematic_orbits" in paths:
                    instruments.write_kinematic(orbits, paths["kinematic_orbits"])
                if writes_gps(config):
                    for satellite, orbit in zip(mission.satellites, orbits.tracks, strict=True):
                        write_receiver_files(paths["level1b"], satellite, orbit, constellation, config)
            if lasers:
                lasers.observe(day, mission, orbits.tracks, is_recorded=day in days)
            progress.step(f"{day}: simulated" if day in days else f"{day}: not in the period, so no files are written")

        files = [*truth.files, *(replay.files if replay else ())]
        provenance = Provenance(config, days, {str(path): checksum(path) for path in files})
        write_icgem(paths["truth"], truth.mean_field(days), "truth", comments=provenance.as_lines())
        write_daily_truth(paths["truth"], truth.daily_fields(days))
        settings = portable_settings(config, out)
        del settings["simulation"]
        settings["inputs"] |= {name: path.relative_to(draft).as_posix() for name, path in paths.items()}
        settings["gps"]["enabled"] = writes_gps(config) and config.observations.positions.source == "gnv1b"
        if config.simulation.artefacts.second_accelerometer == "missing" and config.uses("accelerometer"):
            settings["accelerations"].setdefault("transplant_from", "either")
        if lasers:
            lasers.write_config()
        write_file(draft / "run.toml", tomli_w.dumps(settings))
    return out / "run.toml"


def on_simulated_data(config: Config, simulated: Config) -> Config:
    """A variant's config for the data of a simulation, whose `run.toml` is `simulated`.

    The simulation supplies the files, and the start, that the variant does not name. It also settles what a recipe
    leaves to the files: whether there are GPS data, the satellites' mass, and a missing second accelerometer.
    """
    named_inputs = config.inputs.model_dump(exclude_none=True)
    config = changed(config, {"inputs": changed(simulated.inputs, named_inputs)})
    if not config.period.is_given:
        config = changed(config, {"period.start": simulated.period.start})
    if config.gps.enabled == "if_given":
        config = changed(config, {"gps.enabled": config.uses_gps})
    if "enabled" in config.gps.model_fields_set and not config.uses_gps and "gps_orbits" not in named_inputs:
        config = changed(config, {"inputs.gps_orbits": None})
    if config.takes_mass_from_mas1b:  # the simulator writes no MAS1B
        config = changed(config, {"forces.satellite_mass_kg": simulated.forces.satellite_mass_kg})
    lacks_accelerometer = config.simulation.artefacts.second_accelerometer == "missing"
    if lacks_accelerometer and config.uses("accelerometer") and config.accelerations.transplant_from is None:
        config = changed(config, {"accelerations.transplant_from": "either"})
    return config


def _flights(config: Config, all_days: list[datetime.date]) -> list[list[datetime.date]]:
    """The spans of days that are flown without a break. Each starts on the orbits that the config describes.

    A long gap between two months is a break, so a few days of each of many months cost only those days.
    """
    if config.simulates_slr:  # the orbits of the spheres cannot start again
        return [all_days]
    months = sorted(days for days in config.period.solutions().values() if days)
    spans = [[months[0][0], months[0][-1]]]
    for days in months[1:]:
        if (days[0] - spans[-1][1]).days - 1 > _LONGEST_FLOWN_GAP:
            spans.append([days[0], days[-1]])
        else:
            spans[-1][1] = max(spans[-1][1], days[-1])
    return [[day for day in all_days if first <= day <= last] for first, last in spans]


def _orbits(
    config: Config,
    instruments: Instruments,
    placement: Placement,
    truth: Truth,
    faults: InjectedFaults,
    replay: Replay | None,
    days: list[datetime.date],
) -> Iterator[TrueOrbits]:
    background, step, origin = truth.background, config.orbit.step_s, gps_seconds(days[0])
    field, mass = background.static.at(origin), config.forces.satellite_mass_kg
    mission = instruments.mission
    spacecraft = [
        Spacecraft(
            surface_forces(config.forces, satellite.plates(satellite.mass_kg or mass)),
            instruments.artefacts.satellites[satellite.name],
            replay,
            config.simulation.pointing_swing_deg,
            is_second=mission.follows(satellite),
        )
        for satellite in mission.satellites
    ]
    states = placement.states(field, background.frames, origin)
    cowell = Cowell(step, config.orbit.order)
    for start in map(gps_seconds, days):
        seconds = start + np.arange(DAY + 1)
        gravity = background.gravity(start, start + DAY, truth.hidden_potentials(start), with_editing_field=True)
        model = replace(gravity, forces=list(background.forces.values()))
        environment = background.frames.at(seconds[::step])
        orbits = true_orbits(mission, states, environment, field, model, spacecraft, faults.thrust(seconds), cowell)
        states = orbits.last_states
        yield orbits


def _description(config: Config, instruments: Instruments, faults: InjectedFaults) -> str:
    """The text of simulation.json."""
    record = {
        "format_version": 1,
        "version": VERSION,
        "calibration": {satellite: one.as_dict() for satellite, one in instruments.calibrations.items()},
        "artefacts": instruments.artefacts.as_dict(),
        "events": faults.as_list(),
        "config": config.model_dump(mode="json"),
    }
    return json.dumps(record, indent=1) + "\n"
