"""The whole config. `docs/config.md` is generated from these classes."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from grace_l2.config import data, stochastic
from grace_l2.config.checks.given import Given, Setting, given_in
from grace_l2.config.downloads import FetchSettings
from grace_l2.config.forces import FROM_FILES, SURFACE_FORCES, ForcesSettings, FramesSettings
from grace_l2.config.gps import GpsSettings
from grace_l2.config.mission import Group, MissionSettings
from grace_l2.config.parameters import LASER_BLOCKS, ConstraintBlock, ParameterBlock
from grace_l2.config.period import Period
from grace_l2.config.products import ProductsSettings
from grace_l2.config.section import Degree, Positive, Section, changed
from grace_l2.config.simulation import SimulationSettings
from grace_l2.config.slr import SlrSettings, TechnicalNoteSettings
from grace_l2.config.stages import Stage
from grace_l2.config.studies import EvaluationSettings, LeaveOneOutSettings, SweepSettings
from grace_l2.config.submonthly import SpanSettings, SubmonthlySettings

_GROUPS = (*reversed(data.INSTRUMENTS), "positions", "gps", "slr")
_LONGEST_STEP_OF_LEVEL1B_S = 10


class InputsSettings(Section):
    """The paths of the data and of the background models."""

    level1b: Path | None = None
    """A folder of Level-1B files and bundles, searched with its subfolders; or one bundle."""
    kinematic_orbits: Path | None = None
    """A folder of kinematic orbits: TU Graz, AIUB or SP3."""
    gps_orbits: Path | None = None
    """A folder of the GPS satellites' orbits, in SP3."""
    gps_clocks: Path | None = None
    """A folder of their clocks, in clock RINEX. Without it, the clocks in the SP3 files."""
    antex: Path | None = None
    """The offsets and patterns of their antennas."""
    gps_residual_maps: Path | None = None
    """The code and phase residual maps that an earlier run wrote, to be applied."""
    slr: Path | None = None
    """Laser ranges in CRD: a file, or a folder that is searched with its subfolders."""
    slr_stations: Path | None = None
    """The laser stations' positions and velocities: a SINEX file such as SLRF2020, or a folder of them."""
    slr_eccentricities: Path | None = None
    """Their eccentricities, in SINEX."""
    slr_post_seismic: Path | None = None
    """Their post-seismic terms, in SINEX."""
    slr_data_handling: Path | None = None
    """The ILRS data handling file: known biases, and data to delete."""
    ocean_loading: Path | None = None
    """Their ocean tide loading, in BLQ. Without it, that of the ocean tide model."""
    slr_reflector: Path | None = None
    """The table of range corrections of GRACE's reflector."""
    first_orbits: Path | None = None
    """Rough orbits of the spheres, SP3 or CPF: a file or a folder. One day of each is enough."""
    sequence_of_events: Path | None = None
    """The mission's Sequence of Events file."""
    static_field: Path | None = None
    """An ICGEM or SHM file."""
    time_variable_field: Path | None = None
    """A monthly solution, or an ICGEM model with time terms."""
    ocean_tides: Path | None = None
    """A file in IERS layout, or the folder of a per-wave model."""
    atmospheric_tides: Path | None = None
    """A file in IERS layout, or the folder of a per-wave model such as TiME22."""
    ocean_pole_tide: Path | None = None
    """Desai's coefficients."""
    aod1b: Path | None = None
    """A folder of AOD1B files, or of an AOe07 or ESA ESM series."""
    tide_covariance: Annotated[Path | None, Stage.CONSTRAINTS] = None
    """The covariance of the ocean tide model's errors, from `grace-l2 covariance`. Without it, the built-in one."""
    aod_covariance: Annotated[Path | None, Stage.NORMALS] = None
    """The covariance of the de-aliasing model's errors, from `grace-l2 covariance`. Without it, the built-in one."""
    submonthly_covariance: Annotated[Path | None, Stage.NORMALS] = None
    """The covariance of sub-monthly fields, from `grace-l2 covariance aod`. Without it, the built-in one."""
    technical_note: Annotated[Path | None, Stage.SOLUTION] = None
    """Technical Note 11 or 14, whose C20 and C30 then constrain the solution."""
    eop: Path | None = None
    """An IERS C04 file. Without it, the 20 C04 of the installed astropy-iers-data."""
    ephemeris: Path | None = None
    """An SPK file. Without it, the installed DE421."""
    truth: Annotated[Path | None, Stage.SOLUTION] = None
    """In a closed loop, the true field. It is used only to report the solution's error."""


class OrbitSettings(Section):
    """The orbit integration and the iteration of the orbit fit."""

    step_s: Literal[1, 2, 3, 5, 10, 15, 30] = 5
    """The integrator's step. Above 10 it is only for geodetic spheres."""
    order: Annotated[int, Field(ge=6, le=14)] = 8
    """The degree of its polynomials."""
    gradient_degree: Degree = 60
    """The degree of the gravity gradient."""
    track_tolerance_m: Positive = 0.1
    """The forces are evaluated anew while the orbit is further than this (RMS) from where they were."""
    max_iterations: Annotated[int, Field(ge=1)] = 25
    """The limit on the iterations of an orbit fit."""


class SolutionSettings(Section):
    """The Stokes coefficients that are estimated, and how their normal equations are formed."""

    max_degree: Degree = 60
    """The highest degree that is estimated."""
    min_degree: Degree = 2
    """The lowest degree that is estimated."""
    also_degrees: Annotated[tuple[Degree, ...], Stage.SOLUTION] = ()
    """Solve the same normal equations to these degrees too, as `solution_N.gfc`, where they are lower."""
    iterations: Annotated[int, Field(ge=0, le=20)] = 0
    """If orbits fit their positions badly under the a priori field, replace it by a solution, at most so often."""
    compress: bool = True
    """False takes the slow reference path: every row, and partials at every step."""
    precision: Literal["auto", "double"] = "auto"
    """`auto` forms the normal matrix in single precision where that cannot change the result. `double` never does."""
    keep_groups: bool = False
    """Store the normal equations of each observation group apart, so that `solve` can weight them anew. `weights` and
    `variance_components.groups` imply it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_degree > min((self.max_degree, *self.also_degrees)):
            raise ValueError("min_degree is above max_degree or one of also_degrees")
        return self


class Config(Section):
    """All settings of a job. `docs/config.md` lists the keys."""

    format_version: Literal[1] = 1
    """The version of these keys."""
    period: Period = Period()
    inputs: InputsSettings = InputsSettings()
    mission: MissionSettings = MissionSettings()
    frames: FramesSettings = FramesSettings()
    forces: ForcesSettings = ForcesSettings()
    observations: data.ObservationsSettings = data.ObservationsSettings()
    gps: GpsSettings = GpsSettings()
    slr: SlrSettings = SlrSettings()
    accelerations: data.AccelerationsSettings = data.AccelerationsSettings()
    screening: data.ScreeningSettings = data.ScreeningSettings()
    arcs: data.ArcsSettings = data.ArcsSettings()
    orbit: OrbitSettings = OrbitSettings()
    parameters: dict[str, ParameterBlock] = {}
    noise: Annotated[stochastic.SpectraSettings, Stage.NORMALS] = stochastic.SpectraSettings()
    aod_errors: Annotated[stochastic.AodErrorsSettings, Stage.NORMALS] = stochastic.AodErrorsSettings()
    tide_errors: Annotated[stochastic.TideErrorsSettings, Stage.NORMALS] = stochastic.TideErrorsSettings()
    tide_parameters: Annotated[stochastic.TideParametersSettings, Stage.NORMALS] = stochastic.TideParametersSettings()
    solution: Annotated[SolutionSettings, Stage.NORMALS] = SolutionSettings()
    submonthly: Annotated[SubmonthlySettings, Stage.NORMALS] = SubmonthlySettings()
    spans: Annotated[dict[str, SpanSettings], Stage.SOLUTION] = {}
    weights: Annotated[dict[str, Positive], Stage.SOLUTION] = {}
    """By observation group, such as `range_rate = 300`: a factor on its normal equations."""
    variance_components: Annotated[stochastic.VarianceComponentsSettings, Stage.NORMALS] = (
        stochastic.VarianceComponentsSettings()
    )
    constraints: Annotated[dict[str, ConstraintBlock], Stage.CONSTRAINTS] = {}
    technical_note: Annotated[TechnicalNoteSettings, Stage.SOLUTION] = TechnicalNoteSettings()
    products: Annotated[ProductsSettings, Stage.SOLUTION] = ProductsSettings()
    evaluation: Annotated[EvaluationSettings, Stage.SOLUTION] = EvaluationSettings()
    leave_one_out: Annotated[LeaveOneOutSettings, Stage.SOLUTION] = LeaveOneOutSettings()
    simulation: Annotated[SimulationSettings, Stage.NONE] = SimulationSettings()
    sweep: Annotated[SweepSettings, Stage.NONE] = SweepSettings()
    fetch: Annotated[FetchSettings, Stage.NONE] = FetchSettings()
    _given: Given = PrivateAttr(Given())

    def model_post_init(self, _: object) -> None:
        """Loading replaces this by what it knows of the files and overrides."""
        self._given = given_in([("The config", self.model_dump(exclude_unset=True))])

    @property
    def given(self) -> tuple[Setting, ...]:
        """The keys that the user gave."""
        return self._given.settings

    def uses(self, force: str) -> bool:
        """Whether a built-in or custom force acts."""
        enabled = (self.forces.custom.get(force) or getattr(self.forces, force)).enabled
        return getattr(self.inputs, force) is not None if enabled == "if_given" else enabled

    @property
    def fits_spheres(self) -> bool:
        """Whether the satellites are the geodetic spheres of `slr.spheres`."""
        return self.slr.enabled and bool(self.slr.spheres)

    @property
    def first_orbit(self) -> Literal["gnv1b", "gps", "kinematic"]:
        """What the orbit fit of a satellite with daily files starts from. Spheres have `inputs.first_orbits`."""
        chosen = self.observations.positions.first_orbit
        return "gps" if chosen == "gnv1b" and self.uses_gps else chosen

    @property
    def primary_input(self) -> str:
        """The key of `inputs` whose files say which days have data."""
        if self.fits_spheres:
            return "slr"
        return "kinematic_orbits" if self.first_orbit == "kinematic" else "level1b"

    @property
    def reads_kinematic_orbits(self) -> bool:
        """Whether kinematic orbits are the first orbits or the observed positions."""
        return "kinematic" in (self.first_orbit, self.observations.positions.source)

    @property
    def reads_level1b(self) -> bool:
        """Whether the first orbits, the accelerometer or the observations are daily files of `inputs.level1b`."""
        if self.fits_spheres:
            return False
        reads_gnv1b = "gnv1b" in (self.first_orbit, self.observations.positions.source)
        return reads_gnv1b or self._uses_instruments

    @property
    def _uses_instruments(self) -> bool:
        return self.uses("accelerometer") or bool(self.observations.ranging) or self.uses_gps

    @property
    def uses_links(self) -> bool:
        """Whether a satellite needs the data of another: for ranging, or for a transplant."""
        is_transplanted = self.uses("accelerometer") and self.accelerations.transplant_from is not None
        return bool(self.observations.ranging) or is_transplanted

    @property
    def simulates_slr(self) -> bool:
        """Whether a simulation writes laser ranges. It does so for any config that fits them."""
        return self.slr.simulation.enabled or self.slr.enabled

    @property
    def validates(self) -> bool:
        """Whether a run compares its orbits with laser ranges that they were not fitted to."""
        return self.inputs.slr is not None and not self.slr.enabled

    @property
    def uses_gps(self) -> bool:
        if self.gps.enabled == "if_given":
            return self.inputs.gps_orbits is not None and self.observations.positions.source == "gnv1b"
        return self.gps.enabled

    @property
    def takes_mass_from_mas1b(self) -> bool:
        """Whether modelled surface forces act, on a mass that the config leaves open."""
        return any(map(self.uses, SURFACE_FORCES)) and "satellite_mass_kg" not in self.forces.model_fields_set

    @property
    def missing_models(self) -> list[str]:
        return [name for name in FROM_FILES if self.uses(name) and getattr(self.inputs, name) is None]

    @property
    def blocks(self) -> dict[str, ParameterBlock]:
        blocks = (LASER_BLOCKS if self.observations.laser.enabled else {}) | self.parameters
        return {name: block for name, block in blocks.items() if block.enabled}

    @property
    def series_files(self) -> list[Path]:
        """The user's time series that are the basis of a block of parameters."""
        return list(dict.fromkeys(block.series for block in self.blocks.values() if block.series))

    @property
    def keeps_groups(self) -> bool:
        return self.solution.keep_groups or self.variance_components.groups or bool(self.weights)

    @property
    def keeps_days(self) -> bool:
        """Whether each day's normal equations are stored."""
        return self.leave_one_out.enabled or any(span.enabled for span in self.spans.values())

    @property
    def tide_error_degree(self) -> int:
        """The degree up to which a covariance of the tides is needed."""
        return max(self.tide_parameters.max_degree, self.tide_errors.max_degree if self.tide_errors.enabled else 0)

    @property
    def has_knots(self) -> bool:
        """Whether any field changes within a solution."""
        return self.submonthly.enabled or (self.aod_errors.enabled and self.aod_errors.across_arcs)

    def group(self, kind: str, member: str | None = None) -> tuple[str, Group]:
        """The name and the noise of the group that holds a satellite's positions, or a link's instrument."""
        name, group = self.mission.group(kind, member, self.observations, self.noise)
        # Kinematic orbits come from different receivers and centres, so no two can share an estimated spectrum.
        is_kinematic = kind == "positions" and self.first_orbit == "kinematic"
        is_apart = is_kinematic and group.spectrum.estimate and len(self.mission.used_satellites) > 1
        return f"{kind}_{member}" if is_apart and member else name, group

    @property
    def groups(self) -> dict[str, Group]:
        """The groups of ranging and positions that are in use."""
        links, satellites = self.mission.used_links, self.mission.used_satellites
        members: list[tuple[str, str | None]] = [(kind, None) for kind in (*self.observations.ranging, "positions")]
        if satellites:
            members = [
                (kind, name) for kind in self.observations.ranging for name in links if links[name].carries(kind)
            ]
            members += [("positions", name) for name in satellites]
        return dict(self.group(*member) for member in members)

    @property
    def spectra(self) -> dict[str, stochastic.SpectrumSettings]:
        """Those of `noise`, and of the groups that have their own."""
        return dict(self.noise) | {name: group.spectrum for name, group in self.groups.items()}

    @property
    def estimated_spectra(self) -> list[str]:
        """The keys of `spectra` that are estimated."""
        names = list(self.groups)
        if self.uses("accelerometer"):
            names += [name for name, spectrum in self.noise if name.startswith("accelerometer") and spectrum.is_given]
        return [name for name, spectrum in self.spectra.items() if spectrum.estimate and name in names]

    @property
    def noise_rounds(self) -> int:
        """How often the noise is estimated from the residuals."""
        settings = self.variance_components
        return settings.rounds if self.estimated_spectra or settings.noise != "fixed" else 0

    @model_validator(mode="after")
    def _with_the_missions_instruments(self) -> Self:
        """Where the config is silent on an instrument, a mission's links say whether it is used."""
        links = self.mission.used_links.values()
        for name in data.INSTRUMENTS if self.mission.satellites else ():
            if "enabled" not in (own := getattr(self.observations, name)).model_fields_set:
                is_used = any(name in link.instruments if link.instruments else own.enabled for link in links)
                object.__setattr__(self, "observations", changed(self.observations, {f"{name}.enabled": is_used}))
        return self

    @model_validator(mode="after")
    def _fits_the_mission(self) -> Self:
        mission = self.mission
        if mission.satellites and self.fits_spheres:
            raise ValueError("the spheres of slr.spheres need a run of their own: remove mission")
        for name, link in mission.used_links.items():
            if self.observations.ranging and not any(map(link.carries, self.observations.ranging)):
                raise ValueError(f"no instrument of mission.links.{name} is on in observations: switch it off too")
        if mission.lacks_an_accelerometer and self.accelerations.transplant_from:
            raise ValueError("accelerations.transplant_from gives every satellite an accelerometer: remove it")
        self.require_known_satellites()
        return self

    def require_known_satellites(self) -> None:
        """Raise `ValueError` if a block of parameters names a satellite that the mission does not have."""
        known = {*self.mission.satellites, *(satellite.letter for satellite in self.mission.satellites.values())}
        if not (known or self.fits_spheres):
            known = set("ABCD")
        for name, block in self.blocks.items():
            if unknown := set(block.satellites) - known:
                raise ValueError(f"parameters.{name}.satellites has {min(unknown)}, which is not in mission.satellites")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if unknown := set(self.weights) - set(groups := dict.fromkeys([*_GROUPS, *self.groups])):
            raise ValueError(f"weights.{min(unknown)} is no observation group; those are {', '.join(groups)}")
        if self.fits_spheres and (self._uses_instruments or self.reads_kinematic_orbits):
            raise ValueError(
                "the spheres of slr.spheres carry no instruments: fit them in a run of their own, with "
                'extends = "slr", and then solve both runs together'
            )
        if self.orbit.step_s > _LONGEST_STEP_OF_LEVEL1B_S and not self.fits_spheres:
            raise ValueError(f"orbit.step_s above {_LONGEST_STEP_OF_LEVEL1B_S} is only for geodetic spheres: lower it")
        for key in ("ilrs_id", "sp3_code"):
            if len({getattr(one, key) for one in self.slr.spheres.values()}) < len(self.slr.spheres):
                raise ValueError(f"two of slr.spheres have the same {key}")
        corrections, model = self.tide_parameters, self.forces.ocean_tides
        corrects_model = corrections.enabled and not self.tide_errors.enabled
        if corrects_model and not model.enabled:
            raise ValueError("tide_parameters corrects the ocean tide model: switch that on, or these off")
        if corrects_model and model.max_degree and corrections.max_degree > model.max_degree:
            raise ValueError("tide_parameters.max_degree is above forces.ocean_tides.max_degree: lower it")
        for name in self.forces.custom:
            if name in ForcesSettings.model_fields or not name.isidentifier():
                raise ValueError(f"forces.custom.{name} needs a name of its own, of letters, digits and underscores")
        modelled = [name for name in SURFACE_FORCES if self.uses(name)]
        if modelled and self.uses("accelerometer") and not self.mission.lacks_an_accelerometer:
            raise ValueError(f"the accelerometer already measures {modelled[0]}: switch one of the two forces off")
        scalable = [name for name in (*SURFACE_FORCES, *self.forces.custom) if self.uses(name)]
        for name, block in self.blocks.items():
            if ":" in name:
                raise ValueError(f"parameters.{name} needs a name without a colon")
            if block.quantity.startswith("accelerometer") and not self.uses("accelerometer"):
                raise ValueError(f"parameters.{name} needs the accelerometer: switch it on, or the block off")
            if block.quantity == "force_scale" and not set(block.components) <= set(scalable):
                raise ValueError(f"parameters.{name} can scale only surface and custom forces that are switched on")
        return self
