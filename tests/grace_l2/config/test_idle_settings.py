"""A setting that would do nothing is refused before any work, and one that acts somewhere is not."""

import re
from contextlib import nullcontext

import pytest
import tomli_w
from conftest import ROOT

from grace_l2 import Config, InputError, load_config, orbit_test, run, simulate, solve, sweep
from grace_l2.commands.check import check
from grace_l2.config.checks.conditions import CONDITIONS, READS, covers
from grace_l2.config.checks.idle import idle_in_files, idle_settings, refuse_idle_in_simulation, refuse_idle_in_sweep
from grace_l2.config.loading import RECIPES, load_variants
from grace_l2.config.reference import tables
from grace_l2.config.template import starting_config

RELEASED = ROOT / "tests/released/version_1"
GAP = "simulation.gaps.a={product='%s', start_h=%d, minutes=1}"


@pytest.fixture
def mine(tmp_path):
    def write(text, extends="standard", name="mine.toml"):
        (tmp_path / name).write_text(f'extends = "{extends}"\n{text}')
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("recipe", "setting", "cure"),
    [
        ("standard", "gps.satellite=A", "gps.enabled=true"),
        ("gfz_rl06", "gps.sigma_factor=3", "inputs.gps_orbits=orbits"),
        ("standard", "inputs.gps_orbits=orbits", "gps.enabled=true"),
        ("standard", "slr.subset=[7090]", "inputs.slr=ranges"),
        ("standard", "technical_note.sigma=1e-11", "inputs.technical_note=note"),
        ("standard", "weights.gps=2", "gps.enabled=true"),
        ("standard", "weights.laser=2", "observations.laser.enabled=true"),
        ("gps_orbit", "weights.positions=2", "gps.enabled=false"),
        ("gps_orbit", "weights.range_rate=2", "observations.range_rate.enabled=true"),
        ("gps_orbit", "observations.positions.edit_sigmas=3", "gps.enabled=false"),
        ("standard", "observations.lri.sigma_m_s=1e-9", "observations.laser.enabled=true"),
        ("standard", "noise.laser.model=lri", "observations.lri.enabled=true"),
        ("standard", "inputs.kinematic_orbits=orbits", "observations.positions.source=kinematic"),
        ("standard", "parameters.scale.interval_s=3600", "parameters.scale.basis=piecewise_constant"),
        ("gfz_rl06", "parameters.bias.degree=2", "parameters.bias.basis=polynomial"),
        ("gfz_rl05a", "parameters.k_band_drift.knots=2", "parameters.k_band_drift.basis=linear_spline"),
        ("gfz_rl05a", "parameters.scale.sigma=0.1", "parameters.scale.enabled=true"),
        ("gps_orbit", "parameters.k.quantity=range_rate_bias", "observations.range_rate.enabled=true"),
        ("gfz_rl04", "constraints.repeat_orbit.sigma=1e-9", "constraints.repeat_orbit.enabled=true"),
        ("aiub_g3p", "inputs.time_variable_field=a.gfc", "forces.time_variable_field.enabled=true"),
        ("no_accelerometer", "forces.aod1b.max_degree=9", "inputs.aod1b=aod"),
        ("no_accelerometer", "forces.drag.coefficient=2", "forces.drag.enabled=true"),
        ("no_accelerometer", "forces.satellite_mass_kg=600", "forces.sunlight.enabled=true"),
        ("no_accelerometer", "accelerations.resampling=decimate", "forces.accelerometer.enabled=true"),
        ("no_accelerometer", "noise.accelerometer_y.model=accelerometer_y", "forces.accelerometer.enabled=true"),
        ("standard", "screening.events=['MANV']", "inputs.sequence_of_events=soe"),
        ("standard", "screening.margin_s=5", "screening.accelerometer_m_s2=1e-5"),
        ("gfz_otvcm", "noise.range_rate.knee_hz=0.1", "noise.range_rate={model='analytic', amplitude=1}"),
        ("standard", "tide_parameters.weight=2", "tide_parameters.enabled=true"),
        ("standard", "inputs.aod_covariance=aod.h5", "aod_errors.enabled=true"),
        ("standard", "variance_components.rounds=5", "variance_components.noise=arc"),
        ("standard", "variance_components.constraints=true", "constraints.kaula.sigma=1e-9"),
        ("standard", "leave_one_out.max_days=2", "leave_one_out.enabled=true"),
        ("standard", "solution.also_degrees=[90]", "solution.max_degree=96"),
    ],
)
def test_a_key_is_refused_by_run_until_it_has_what_it_needs(recipe, setting, cure, tmp_path):
    key = setting.partition("=")[0].replace("lri", "laser")
    with pytest.raises(InputError, match=rf"^--set: {key} does nothing: it acts only with "):
        run(load_config(recipe, [setting]), tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert idle_settings(load_config(recipe, [setting, cure]), "run") == []


@pytest.mark.parametrize(
    "settings",
    [
        ["inputs.truth=mine.gfc"],
        ["inputs.level1b=real"],
        ["inputs.kinematic_orbits=real", "observations.positions.source=kinematic"],
        ["inputs.sequence_of_events=real", "simulation.events.a={kind='manoeuvre', start_h=1, minutes=1, size=1e-6}"],
        ["inputs.sequence_of_events=real", "screening.events=[]"],
        ["gps.satellite=A"],
        ["simulation.altitude_km=400", "simulation.repeat_orbit=[61, 4]"],
        ["simulation.world.static_degree=9", "inputs.static_field=a.gfc"],
        ["simulation.laser.scale_error=0"],
        ["simulation.gps.slips_per_day=0"],
        ["simulation.errors.seed=2"],
        ["simulation.noise.range_rate_m_s=0", "simulation.noise.spectra.range_rate.model=grace_kbr"],
        [GAP % ("laser", 1)],
        [GAP % ("attitude", 24), "period.start=2008-07-01", "period.days=1"],
        ["period.start=2008-07-01", "period.days=[2008-07-05]"],
    ],
    ids=lambda settings: settings[0],
)
def test_simulate_refuses(settings, tmp_path):
    with pytest.raises(InputError, match=rf"(?m)^--set: {settings[0].partition('=')[0]}\S* does nothing"):
        simulate(load_config("standard", settings), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_one_file_serves_simulate_and_run_but_the_command_line_only_one(mine, tmp_path):
    text = "inputs = {level1b = 'out/level1b', truth = 'out/truth.gfc'}\nsimulation.seed = 2\nfetch.attempts = 1\n"
    path = mine(text + "forces.drag.coefficient = 2\nproducts.sinex = true")
    refuse_idle_in_simulation(load_config(path), tmp_path / "out")
    assert [idle_settings(load_config(path), job) for job in ("run", "forces", "fetch")] == [[], [], []]
    (message,) = idle_settings(load_config(path, ["simulation.seed=3"]), "run")
    assert message == "--set: simulation.seed does nothing: run does not read it. Remove it."
    with pytest.raises(InputError, match=r"mine.toml: inputs.truth does nothing.*--set inputs.truth=null"):
        simulate(load_config(path), tmp_path / "elsewhere")


def test_simulated_gps_gives_the_gps_keys_of_the_run_a_meaning(tmp_path):
    config = load_config("standard", ["simulation.gps.enabled=true", "gps.sigma_factor=2", "weights.gps=2"])
    refuse_idle_in_simulation(config, tmp_path)
    assert len(idle_settings(config, "run")) == 3


def test_simulated_tide_errors_may_be_noise_or_parameters_in_the_run(tmp_path):
    for setting in ("tide_errors.max_degree=6", "tide_parameters.weight=3"):
        refuse_idle_in_simulation(load_config("operational", ["simulation.errors.tides=1", setting]), tmp_path)


@pytest.mark.parametrize(
    ("timing", "is_refused"),
    [
        ("start_h = 30, minutes = 60", True),
        ("start_h = 24, minutes = 1440", True),
        ("start_h = 30, minutes = 60, every_h = 48", True),
        ("start_h = 47, minutes = 61", False),
        ("start_h = 30, minutes = 60, every_h = 24", False),
    ],
)
def test_an_event_must_reach_a_day_that_is_written(timing, is_refused, mine, tmp_path):
    period = "period = {start = 2008-07-01, months = 1, month_days.2008-07 = [2008-07-01, 2008-07-03]}"
    config = load_config(mine(f"{period}\nsimulation.events.a = {{kind = 'bad_day', size = 1e-8, {timing}}}"))
    with pytest.raises(InputError, match="on a day of the period") if is_refused else nullcontext():
        refuse_idle_in_simulation(config, tmp_path)


def test_what_the_user_switches_off_or_overrules_may_keep_its_keys(mine):
    path = mine("inputs.aod1b = 'aod'\nparameters.bias.degree = 2\ntide_parameters = {enabled = false, weight = 2}")
    assert (
        idle_settings(load_config(path, ["forces.aod1b.enabled=false", "parameters.bias.basis=constant"]), "run") == []
    )
    assert len(idle_settings(load_config(path, ["tide_parameters.weight=3"]), "run")) == 1


@pytest.mark.parametrize("recipe", sorted(RECIPES.glob("*.toml")), ids=lambda path: path.stem)
def test_no_job_refuses_a_recipe_or_a_stored_config(recipe, tmp_path):
    stored = load_config(recipe.stem).model_dump(mode="json", exclude_none=True, exclude={"simulation"})
    (tmp_path / "run.toml").write_text(tomli_w.dumps(stored))
    configs = load_config(recipe.stem), load_config(recipe), load_config(tmp_path / "run.toml"), Config(**stored)
    assert [idle_settings(config, job) for config in configs for job in READS] == [[]] * 4 * len(READS)


def test_check_fails_on_the_weight_of_a_group_that_the_run_lacks_even_in_a_stored_config(tmp_path):
    stored = load_config("standard", ["weights.gps=2"]).model_dump(mode="json", exclude_none=True)
    (tmp_path / "run.toml").write_text(tomli_w.dumps(stored))
    assert "weights.gps does nothing: it acts only with GPS" in check(load_config(tmp_path / "run.toml")).problems[0]


def test_an_idle_key_of_a_file_or_of_python_is_not_refused_but_noted_by_check(tmp_path):
    (tmp_path / "mine.toml").write_text("gps.sampling_s = 10")
    built = Config.model_validate({"gps": {"sampling_s": 10}})
    loaded = load_config(tmp_path / "mine.toml")
    assert built == loaded
    for config in (built, loaded):
        assert idle_settings(config, "run") == []
        assert any(fact.startswith("note: gps.sampling_s does nothing") for fact in check(config).facts)


def test_the_overrides_of_a_simulation_may_be_given_to_its_run(small_simulation):
    assert idle_settings(load_config(small_simulation, ["simulation.world.model_degree=8"]), "run") == []
    assert len(idle_settings(load_config(small_simulation, ["simulation.world.model_degree=9"]), "run")) == 1


@pytest.mark.parametrize("setting", ["solution.max_degree=9", "observations.positions.sampling_s=60", "period.days=1"])
def test_orbit_test_and_forces_refuse_the_keys_of_a_run(setting, main, tmp_path):
    with pytest.raises(InputError, match="orbit-test does not read it"):
        orbit_test(RELEASED / "static_field.gfc", "absent.sp3", config=load_config("orbit_test", [setting]))
    result = main("forces", "costg", "--orbit", "absent.sp3", "--out", tmp_path, "--set", setting)
    assert (result.returncode, "forces does not read it" in result.stderr) == (2, True)


@pytest.mark.parametrize("setting", ["tide_parameters.weight=2", "simulation.seed=2"])
def test_solve_refuses(setting, tmp_path):
    with pytest.raises(InputError, match="does nothing"):
        solve(RELEASED / "finished", tmp_path, [setting])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweep.grid.tide_parameters.weight = [2, 3]", "sweep.grid: tide_parameters.weight"),
        ("sweep.variants.a.forces.drag.coefficient = 2", "variant a: forces.drag.coefficient"),
        ("inputs.level1b = 'real'\nsweep.grid.simulation.seed = [2, 3]", "simulation.seed"),
        ("weights.gps = 2\nsweep.grid.gps.enabled = [true, false]", "weights.gps"),
    ],
)
def test_a_sweep_refuses_what_no_variant_would_feel(text, message, mine, tmp_path):
    with pytest.raises(InputError, match=f"{message} does nothing"):
        sweep(mine(text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_key_of_a_sweep_need_act_in_one_variant_only(mine):
    path = mine("sweep.grid.aod_errors.enabled = [false, true]")
    refuse_idle_in_sweep(load_variants(path, ["aod_errors.scale=2"]).values())
    with pytest.raises(InputError, match=r"aod_errors\.scale does nothing"):
        refuse_idle_in_sweep(
            load_variants(path, ["aod_errors.scale=2", "sweep.grid.aod_errors.enabled=[false]"]).values()
        )


@pytest.mark.parametrize("path", sorted(RECIPES.glob("experiments/*.toml")), ids=lambda path: path.stem)
def test_a_shipped_experiment_is_accepted(path, tmp_path):
    config = load_config(path)
    refuse_idle_in_simulation(config, tmp_path)
    if config.sweep.variants or config.sweep.grid:
        refuse_idle_in_sweep(load_variants(path).values())
    assert config.given


@pytest.mark.parametrize(
    "recipe",
    ["standard", "operational", "gfz_rl06", "aiub_g3p", "best", "gps_orbit", "no_accelerometer", "slr", "kinematic"],
)
def test_every_input_that_init_offers_acts(recipe, tmp_path):
    (tmp_path / "mine.toml").write_text(re.sub(r'(?m)^# (\w+ = ")', r"\1", starting_config(recipe)))
    config = load_config(tmp_path / "mine.toml")
    assert config.inputs.eop and idle_in_files(config) == []


def test_the_table_names_only_keys_that_exist():
    keys = []
    for section, _, table in tables(Config, ()):
        names = re.findall(r"^\| `(\w+)`", table, re.M)
        keys += [(*section.removeprefix("Top level").split("."), name) for name in names]
    keys += [("weights", group) for group in ("range_rate", "laser", "positions", "gps", "slr")]
    keys = [tuple(filter(None, key)) for key in keys]
    rows = [*(text for pair in READS.values() for text in pair), *(patterns for _, patterns, _ in CONDITIONS)]
    assert [one for row in rows for one in row.split() if not any(covers(one, key) for key in keys)] == []
