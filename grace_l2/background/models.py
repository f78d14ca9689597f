"""The background models of a run: loaded once, checked against the period, and handed out span by span."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.dynamics import ForceModel
from force_models.geopotential import Geopotential, Potential
from force_models.gravity_field import TimeTerms
from force_models.plates import PlateModel
from force_models.pole_tides import ocean_pole_tide, solid_pole_tide
from force_models.relativity import Relativity
from force_models.solid_tides import SolidTides
from force_models.stokes import Stokes, resize
from force_models.third_bodies import ThirdBodies
from force_models.tides import Tides
from grace_l2.background import fields
from grace_l2.background.custom_forces import UserForce
from grace_l2.background.mass_archive import MassArchive
from grace_l2.background.surface_forces import surface_forces
from grace_l2.background.tides import SOLAR_WAVES, absent_solar_waves, holds_atmospheric_tides, is_simulated, tide_model
from grace_l2.config.forces import FROM_FILES
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.eop import eop_file, prediction_warning, read_eop
from grace_l2.formats.spk import installed_de421, read_spk
from grace_l2.formats.tides.models import tide_files
from grace_l2.formats.tides.ocean_pole_tide import read_ocean_pole_tide
from grace_l2.runtime.stopwatch import stage
from orbit import Force, Track, Vectors, norm
from orbit.earth_rotation import EarthRotation
from orbit.environment import Frames
from orbit.ephemeris import Ephemeris
from orbit.time import DAY, OutOfSpanError, gps_seconds

_EPHEMERIS_MARGIN_S = 4 * 3600  # room to interpolate


class Background:
    """The a priori models of a config, for a period around `epoch`.

    `warnings` is what the user should act on, and `notes` what was chosen. With `for_listing`, the forces are only
    listed one by one, so their sum need not be complete.
    """

    def __init__(self, config: Config, epoch: float, *, for_listing: bool = False) -> None:
        if names := config.missing_models:
            raise InputError(
                f"The recipe needs {', '.join(names)}, but the config names no file. For each, "
                f"set inputs.{names[0]} or switch it off with forces.{names[0]}.enabled = false."
            )
        self._config = config
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._paths: dict[str, Path] = {name: getattr(config.inputs, name) for name in FROM_FILES if config.uses(name)}
        self._paths["eop"] = eop_file(config.inputs.eop)
        self._paths["ephemeris"] = config.inputs.ephemeris or installed_de421()
        self.frames = Frames(
            EarthRotation(read_eop(self._paths["eop"]), config.frames.precession_nutation),
            Ephemeris(read_spk(self._paths["ephemeris"]), config.frames.ephemeris_time),
            config.frames.tidal_time,
        )
        self._load_fields(epoch)
        self._load_tides()
        self.forces = self._direct_forces()
        self.aod1b = None
        if config.uses("aod1b"):
            settings = config.forces.aod1b
            self.aod1b = MassArchive(self._paths["aod1b"], settings.component, settings.max_degree)
            self._fit_tides_to(self.aod1b, epoch, for_listing)

    def _load_fields(self, epoch: float) -> None:
        settings, paths = self._config.forces, self._paths
        self.static, self._variable, self._replaces = fields.POINT_MASS, None, False
        if "static_field" in paths:
            with self._span_of("static_field"):
                self.static = fields.static_field(paths["static_field"], settings.static_field, epoch, self.warnings)
        if "time_variable_field" in paths:
            path, degree = paths["time_variable_field"], settings.time_variable_field.max_degree
            with self._span_of("time_variable_field"):
                self._variable, self._replaces = fields.time_variable_field(
                    path, degree, self.static.constant.tide_system, epoch, self.warnings
                )
        if self._replaces and self.static.variations is not None:
            raise InputError(
                f"{paths['static_field']} has time terms, and so has inputs.time_variable_field: they would count "
                'twice. Set forces.static_field.time_terms = "none", or use only one of them.'
            )

    def _load_tides(self) -> None:
        config, settings, paths = self._config, self._config.forces, self._paths
        names = [name for name in ("ocean_tides", "atmospheric_tides") if name in paths]
        self.tides: dict[str, Tides] = {name: tide_model(paths[name], getattr(settings, name)) for name in names}
        self._fixed: dict[str, Potential] = {}
        if config.uses("solid_tides"):
            self._fixed["solid_tides"] = SolidTides(self.static.constant.tide_system)
        if config.uses("pole_tide"):
            self._fixed["pole_tide"] = solid_pole_tide(settings.pole_tide.mean_pole)
        if config.uses("ocean_pole_tide"):
            sets = read_ocean_pole_tide(paths["ocean_pole_tide"], settings.ocean_pole_tide.max_degree)
            tide = ocean_pole_tide(*sets, settings.pole_tide.mean_pole)
            self._fixed["ocean_pole_tide"] = replace(tide, sets=tide.sets.truncated(2, None))

    def _fit_tides_to(self, aod1b: MassArchive, epoch: float, for_listing: bool) -> None:
        """See to it that each atmospheric tide counts once: either in AOD1B or in the tide models."""
        release = aod1b.release(epoch)
        if release is None:
            return
        product = f"AOD1B RL{release:02d}"
        if holds_atmospheric_tides(release):
            self._drop_tides_held_by(product)
            return
        if absent := absent_solar_waves(self.tides.get("atmospheric_tides")):
            waves = " and ".join(absent)
            gap = f"Atmospheric tides are left out: {product} does not hold {waves}, nor does atmospheric_tides."
            if self._config.forces.atmospheric_tides.enabled is not False and not for_listing:
                raise InputError(
                    f'{gap} Name a model that does, such as inputs.atmospheric_tides = "models/TiME22/", which '
                    "`grace-l2 fetch` downloads. To do without, set forces.atmospheric_tides.enabled = false."
                )
            self.warnings.append(gap)
        lacks_ocean_s1 = "ocean_tides" in self.tides and "S1" in absent_solar_waves(self.tides["ocean_tides"])
        if lacks_ocean_s1 and not is_simulated(aod1b.files(epoch, epoch)[0]):
            self.warnings.append(
                f"The ocean's S1 tide is in no model: {product} leaves it to inputs.ocean_tides, which lacks it. It "
                "aliases into the fields with a period of 322 days. Use a model that has S1, such as FES2014b."
            )

    def _drop_tides_held_by(self, product: str) -> None:
        """Leave out what AOD1B holds up to RL05: the tides of the atmosphere, and the ocean's response to S1."""
        component = self._config.forces.aod1b.component
        if "atmospheric_tides" in self.tides and component != "ocn":
            del self.tides["atmospheric_tides"]
            del self._paths["atmospheric_tides"]
            self.notes.append(f"inputs.atmospheric_tides is not used, because {product} holds those tides already.")
        if "ocean_tides" in self.tides and component != "atm":
            ocean = self.tides["ocean_tides"]
            kept = [wave for wave in ocean.waves if wave not in SOLAR_WAVES["S1"]]
            if len(kept) < len(ocean.waves):
                self.notes.append(f"S1 of inputs.ocean_tides is not used, because {product} holds it already.")
                if kept:
                    self.tides["ocean_tides"] = ocean.only(kept)
                else:
                    del self.tides["ocean_tides"]
                    del self._paths["ocean_tides"]

    def _direct_forces(self) -> dict[str, Force]:
        settings, bodies = self._config.forces, self._config.forces.third_bodies
        forces: dict[str, Force] = {
            "third_bodies": ThirdBodies(tuple(dict.fromkeys(bodies.bodies)), bodies.indirect_j2),
            "relativity": Relativity(tuple(dict.fromkeys(settings.relativity.terms))),
            **surface_forces(settings),
            **{name: UserForce(name, custom) for name, custom in settings.custom.items() if custom.enabled},
        }
        return {name: force for name, force in forces.items() if self._config.uses(name)}

    @property
    def differs_for_editing(self) -> bool:
        return self._variable is not None and self._config.forces.time_variable_field.use == "editing"

    @contextmanager
    def _span_of(self, name: str) -> Iterator[None]:
        try:
            yield
        except OutOfSpanError as error:
            hint = " (finals2000A has the latest weeks, or upgrade astropy-iers-data)" if name == "eop" else ""
            raise InputError(
                f"{self._paths[name]}: {error}. Shorten the period, or set inputs.{name} to one that covers it{hint}."
            ) from None

    def require(self, start: float, stop: float) -> None:
        """Raise `InputError` if Earth orientation, the ephemeris or a gravity field does not cover a span."""
        ends = np.array([start, stop])
        with self._span_of("eop"):
            self.frames.rotation.require(ends)
        warning = prediction_warning(self._paths["eop"], self.frames.rotation.eop, stop)
        if warning and warning not in self.warnings:
            self.warnings.append(warning)
        bodies = self._config.forces.third_bodies.bodies if self._config.uses("third_bodies") else ()
        with self._span_of("ephemeris"):
            for body in {"sun", "moon", *bodies}:
                self.frames.ephemeris.state(body, ends + np.array([-_EPHEMERIS_MARGIN_S, _EPHEMERIS_MARGIN_S]))
        for name, field in (("static_field", self.static), ("time_variable_field", self._variable)):
            if field is not None and field.variations is not None:
                with self._span_of(name):
                    field.variations.during(start, stop)

    def files(self, start: float, stop: float) -> list[Path]:
        """The files that a span needs. Raises `InputError` if a model does not cover it."""
        self.require(start, stop)
        files = [custom.file for custom in self._config.forces.custom.values() if custom.enabled]
        for name, path in self._paths.items():
            if name == "aod1b" and self.aod1b:
                files += self.aod1b.files(start, stop)
            else:
                files += tide_files(path) if name in self.tides else [path]
        return files

    def _field_terms(self, start: float, stop: float, with_editing_field: bool) -> tuple[Stokes, dict[str, TimeTerms]]:
        """The static field in the middle of a span, and how it and the time-variable field depart from that."""
        constant, terms = self.static.at((start + stop) / 2), {}
        if self.static.variations is not None:
            terms["static_field"] = self.static.minus(constant, start, stop)
        if self._variable is not None and (with_editing_field or not self.differs_for_editing):
            replaced = constant.truncated(2, None) if self._replaces else replace(constant, coefficients=np.zeros(1))
            terms["time_variable_field"] = self._variable.minus(replaced, start, stop)
        return constant, terms

    def _potentials(self, start: float, stop: float, with_editing_field: bool) -> tuple[Stokes, dict[str, Potential]]:
        constant, terms = self._field_terms(start, stop, with_editing_field)
        series = {"aod1b": self.aod1b.series(start, stop)} if self.aod1b else {}
        return constant, {**terms, **self.tides, **self._fixed, **series}

    @stage("reading")
    def gravity(
        self, start: float, stop: float, extra: Sequence[Potential] = (), *, with_editing_field: bool = False
    ) -> ForceModel:
        """The geopotential over a span. `with_editing_field` adds a time-variable field that only editing uses."""
        constant, potentials = self._potentials(start, stop, with_editing_field)
        geopotential = Geopotential(constant, [*potentials.values(), *extra])
        return ForceModel(geopotential, (), self._config.orbit.gradient_degree)

    def forces_on(self, plates: PlateModel) -> dict[str, Force]:
        """`forces`, which are all but the geopotential, on a satellite of this shape and mass."""
        surface = surface_forces(self._config.forces, plates)
        return {name: surface.get(name, force) for name, force in self.forces.items()}

    def each_force(self, track: Track) -> dict[str, Vectors]:
        """The acceleration of every force by name. The static field's includes the central term."""
        constant, potentials = self._potentials(track.time[0], track.time[-1], with_editing_field=True)
        nothing, each = replace(constant, coefficients=np.zeros(1)), {}
        own_terms = [potentials.pop("static_field")] if "static_field" in potentials else []
        if "static_field" in self._paths:
            central = -constant.gm * track.position_gcrs / norm(track.position_gcrs) ** 3
            each["static_field"] = central + Geopotential(constant, own_terms).acceleration(track)
        forces = {name: Geopotential(nothing, [potential]) for name, potential in potentials.items()} | self.forces
        return each | {name: force.acceleration(track) for name, force in forces.items()}

    def reference_field(
        self, days: Sequence[datetime.date], max_degree: int, *, with_editing_field: bool = False
    ) -> Stokes:
        """What a solution corrects: the static plus the time-variable field, averaged over the days."""
        total = np.zeros((max_degree + 1) ** 2)
        for start in map(gps_seconds, days):
            constant, terms = self._field_terms(start, start + DAY - 1, with_editing_field)
            total += resize(constant.coefficients, max_degree)
            for term in terms.values():
                mean = term.at(start + 3600 * (np.arange(24) + 0.5)).mean(axis=0)
                total += resize(mean @ term.sets.rescaled(constant.gm, constant.radius).coefficients, max_degree)
        return replace(self.static.constant, coefficients=total / len(days))
