"""A simulation from its config to a folder of files."""

import datetime
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w

from force_models.geopotential import Potential
from force_models.gravity_field import TimeTerm, TimeTerms
from force_models.stokes import Stokes, resize
from grace_l2.config.forces import SURFACE_FORCES
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.files import checksum, write_file
from grace_l2.formats.icgem import write_icgem
from grace_l2.formats.level1b_writer import write_level1b
from grace_l2.formats.mass_archive import MassArchive
from grace_l2.pipeline.background import Background
from grace_l2.pipeline.folder import locked
from grace_l2.pipeline.progress import Progress
from grace_l2.pipeline.provenance import VERSION, Provenance
from grace_l2.pipeline.surface_forces import surface_forces
from grace_l2.simulation.flight import first_states, fly
from grace_l2.simulation.instruments import Instruments
from grace_l2.simulation.world import mass_signal, write_models
from orbit.cowell import Cowell
from orbit.time import DAY, gps_seconds

_DEFAULT_START = datetime.date(2008, 7, 1)


def write_simulation(config: Config, out: Path, overwrite: bool, progress: Progress) -> Path:
    """Returns the path of the `run.toml` that processes the files."""
    out = out.resolve()
    if not config.period.is_given:
        config = config.model_copy(update={"period": config.period.model_copy(update={"start": _DEFAULT_START})})
    days = sorted({day for days in config.period.solutions().values() for day in days})
    if not days:
        raise InputError("The period has no day left to simulate. Shorten period.exclude.")
    flown = [days[0] + datetime.timedelta(i) for i in range((days[-1] - days[0]).days + 1)]
    instruments = Instruments(config, days[0])
    with locked(out):
        _claim(out, config, instruments, overwrite)
        paths = {**write_models(config, flown, out / "models"), "level1b": out / "level1b", "truth": out / "truth.gfc"}
        config = config.model_copy(update={"inputs": config.inputs.model_copy(update=paths)})
        truth = _Truth(config, flown)
        for text in truth.background.warnings:
            progress.warn(text)

        step, field = config.orbit.step_s, truth.background.static.at(gps_seconds(days[0]))
        states = first_states(config.simulation, field, truth.background.frames, gps_seconds(days[0]))
        surface = list(surface_forces(config.forces).values())
        progress.begin("Simulating", len(flown))
        for day in flown:
            start = gps_seconds(day)
            environment = truth.background.frames.at(start + np.arange(0, DAY + 1, step))
            model = truth.background.force_model(start, start + DAY, truth.hidden_potentials(start))
            flight = fly(states, environment, field, model, surface, Cowell(step, config.orbit.order))
            states = flight.last_states
            for data in instruments.record(flight) if day in days else ():
                if len(data.time):
                    write_level1b(paths["level1b"], data)
            progress.step(f"{day}: simulated")

        provenance = Provenance(config, days, {str(path): checksum(path) for path in truth.files})
        write_icgem(paths["truth"], truth.mean_field(days), "truth", comments=provenance.as_lines())
        settings = config.model_dump(mode="json", exclude_none=True, exclude={"simulation"})
        settings["inputs"] |= {name: path.relative_to(out).as_posix() for name, path in paths.items()}
        write_file(out / "run.toml", tomli_w.dumps(settings))
    return out / "run.toml"


def _claim(out: Path, config: Config, instruments: Instruments, overwrite: bool) -> None:
    """Clear what an earlier simulation wrote, and nothing else."""
    calibration = {satellite: values.as_dict() for satellite, values in instruments.calibrations.items()}
    record = {
        "format_version": 1,
        "version": VERSION,
        "calibration": calibration,
        "config": config.model_dump(mode="json"),
    }
    text, marker = json.dumps(record, indent=1) + "\n", out / "simulation.json"
    present = [path for name in ("run.toml", "truth.gfc", "level1b", "models") if (path := out / name).exists()]
    if present and not marker.exists():
        raise InputError(f"{present[0]} exists and is not from a simulation. Choose another folder.")
    if (out / "run.toml").exists() and marker.read_text() != text and not overwrite:
        raise InputError(f"{out} holds another simulation. Choose another folder, or pass --overwrite.")
    read = [*config.inputs.model_dump(exclude_none=True, exclude={"level1b", "truth"}).values()]
    for source in (*read, *(series.path for series in config.simulation.series.values())):
        if any(source.is_relative_to(path) for path in present):
            raise InputError(f"{source} is an input, but the simulation would replace it. Choose another folder.")
    for path in present:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    write_file(marker, text)


class _Truth:
    """The background that the run will know, and the mass changes that it will not."""

    def __init__(self, config: Config, days: list[datetime.date]) -> None:
        world, start, stop = config.simulation.world, gps_seconds(days[0]), gps_seconds(days[-1]) + DAY
        off = {name: getattr(config.forces, name).model_copy(update={"enabled": False}) for name in SURFACE_FORCES}
        self.background = Background(config.model_copy(update={"forces": config.forces.model_copy(update=off)}), start)
        signal = world.signal_scale * mass_signal(world.signal_degree or config.solution.max_degree)
        self._signal = replace(self.background.static.constant, coefficients=signal[None])
        self._max_degree = max(self._signal.max_degree, config.solution.max_degree)
        self._series = [
            (s.role, MassArchive(s.path, max_degree=s.max_degree)) for s in config.simulation.series.values()
        ]
        self.files = self.background.files(start, stop) + [f for _, a in self._series for f in a.files(start, stop)]

    def hidden_potentials(self, start: float) -> list[Potential]:
        series = [archive.series(start, start + DAY) for _, archive in self._series]
        return [TimeTerms(self._signal, (TimeTerm("offset"),)), *series]

    def mean_field(self, days: list[datetime.date]) -> Stokes:
        field = self.background.reference_field(days, self._max_degree)
        total = field.coefficients + resize(self._signal.coefficients[0], self._max_degree)
        for role, archive in self._series:
            for start in map(gps_seconds, days if role == "truth" else ()):
                mean = archive.series(start, start + DAY).mean(start, start + DAY).rescaled(field.gm, field.radius)
                total += resize(mean.coefficients, self._max_degree) / len(days)
        return replace(field, coefficients=total)
