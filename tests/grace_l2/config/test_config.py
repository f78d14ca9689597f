import datetime

import pytest
import tomli_w
from conftest import ROOT

from grace_l2 import InputError, load_config
from grace_l2.config.loading import RECIPES, load_variants
from grace_l2.config.reference import manual_page


@pytest.mark.parametrize("recipe", sorted(RECIPES.rglob("*.toml")), ids=lambda path: path.stem)
def test_a_recipe_is_valid_and_names_no_file(recipe):
    assert load_config(recipe).inputs.model_dump(exclude_none=True) == {}


def test_paths_are_relative_to_the_file_that_names_them(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/models.toml").write_text('extends = "standard"\n[inputs]\nstatic_field = "a b.gfc"\n')
    (tmp_path / "month.toml").write_text('extends = "site/models.toml"\ninputs.level1b = "l1b"\ninputs.eop = "~/eop"')
    monkeypatch.chdir(tmp_path / "site")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    config = load_config(tmp_path / "month.toml", ["inputs.aod1b=2008", "parameters.bias.degree=1"])
    paths = config.inputs.static_field, config.inputs.level1b, config.inputs.aod1b, config.inputs.eop
    assert paths == tuple(tmp_path / name for name in ("site/a b.gfc", "l1b", "site/2008", "home/eop"))
    assert (config.parameters["bias"].basis, config.parameters["bias"].degree) == ("polynomial", 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[solution]\nmax_degre = 9", r"mine.toml: unknown key solution.max_degre. Did you mean max_degree\?"),
        ("[parameters.bias]\nsigm = 1", r"unknown key parameters.bias.sigm. Did you mean sigma\?"),
        ("[solution]\nmax_degree = 'high'", "solution.max_degree = 'high' is not valid. Expected: a valid integer"),
        ("[period]\ndays = 0", "period.days = 0 is not valid"),
        ("[period]\nstart = '01/02/2008'", "period.start = '01/02/2008' is not valid"),
        ("[observations.positions]\nsigma_m = nan", "sigma_m = nan is not valid"),
        ("[constraints.kaula]\npower = 2", "constraints.kaula.sigma is required"),
        ("[parameters.bias]\nbasis = 'cubic_spline'", "parameters.bias: cubic_spline needs interval_s"),
        ("[forces]\ndrag.enabled = true", "the accelerometer already measures drag"),
        ("[forces]\naccelerometer.enabled = false", "parameters.bias needs the accelerometer"),
        ("[inputs]\nlevel1b = l1b/", r"not valid TOML: .*line 3"),
        ("[inputs]\nlevel1b = “l1b”", "in 'level1b = “l1b”'. Use plain quotes"),
        ('[inputs]\nlevel1b = "C:\\data"', "Write paths with /"),
        ("[inputs]\nlevel1b = ''", "inputs.level1b = '' is not a path"),
        ("[period]\nstart = 2008/07/01", "Write a date as 2016-02-14"),
        ("[period]\nstart = 1214870400", "a date with the year first"),
        ("[solution]\ncompress = False", "true and false in lower case"),
        ("[Solution]\nmax_degree = 9", r"Did you mean solution\?"),
        ("[solution]\nmax_degree = 721", "less than or equal to 720"),
        ("[observations.positions]\nsigma_factor = true", "sigma_factor needs a number, not true"),
        pytest.param("a = " + "[" * 3000, "nested more than 20 deep", id="deep"),
        pytest.param("a." * 20_000 + "a = 1", "nested more than 20 deep", id="dotted key"),
        pytest.param("[" + "'a' . " * 20_000 + "a]", "nested more than 20 deep", id="dotted table"),
        pytest.param("a = {b = 1, " + '"a".' * 20_000 + "a = 1}", "nested more than 20 deep", id="dotted inline"),
        pytest.param("#" * 1_000_001, "more than 1 MB", id="large"),
    ],
)
def test_a_mistake_is_explained(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(f'extends = "standard"\n{text}')
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "mine.toml")


def test_extends_cannot_run_in_a_circle(tmp_path):
    for name, other in ("ab", "ba"):
        (tmp_path / f"{name}.toml").write_text(f'extends = "{other}.toml"')
    with pytest.raises(InputError, match="circle"):
        load_config(tmp_path / "a.toml")


def test_months_follow_the_calendar_unless_listed():
    settings = ["period.start=2016-01-30", "period.months=3", "period.exclude=[2016-02-02]"]
    months = load_config(
        "standard", [*settings, "period.month_days.2016-03=[2016-03-05, 2016-04-01]"]
    ).period.solutions()
    assert {name: len(days) for name, days in months.items()} == {"2016-01": 2, "2016-02": 28, "2016-03": 2}
    assert months["2016-03"][-1] == datetime.date(2016, 4, 1)


def test_the_config_page_is_what_the_schema_gives():
    assert (ROOT / "docs/config.md").read_text() == manual_page(), "run: make docs"


@pytest.mark.parametrize(
    "date",
    [
        "'2016-02-14'",
        "2016-02-14T00:00:00",
        "20160214",
        "'2016/2/14'",
        "'2016.02.14'",
        "'14 Feb 2016'",
        "'February 14, 2016'",
    ],
)
def test_a_date_may_have_any_spelling_that_means_one_day(date):
    period = load_config("standard", [f"period.start={date}", f"period.exclude=[{date}]"]).period
    assert period.start == period.exclude[0] == datetime.date(2016, 2, 14)


def test_a_latin_1_config_may_name_its_recipe_in_capitals(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "GFZ_RL06"\ninputs.level1b = "Förste"', encoding="latin-1")
    config = load_config(tmp_path / "mine.toml")
    assert (config.inputs.level1b, config.solution.max_degree) == (tmp_path / "Förste", 96)


def test_extends_may_be_ten_deep_and_no_more(tmp_path):
    for i in range(12):
        (tmp_path / f"{i}.toml").write_text(f'extends = "{i - 1}.toml"' if i else "solution.max_degree = 7")
    assert load_config(tmp_path / "10.toml").solution.max_degree == 7
    with pytest.raises(InputError, match="more than 10 deep"):
        load_config(tmp_path / "11.toml")


def test_a_grid_too_large_to_run_is_refused_at_once():
    grid = [f"sweep.grid.simulation.{key}={list(range(300, 400))}" for key in ("seed", "altitude_km", "separation_km")]
    with pytest.raises(InputError, match="more than 10,000 variants"):
        load_variants("standard", grid)


def test_null_unsets_a_key_or_a_table_whoever_set_it(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "gfz_rl06"\ninputs.eop = "eop.txt"')
    keys = ["inputs.eop", "inputs.truth", "forces.static_field.max_degree", "parameters.scale", "solution.max_degree"]
    config = load_config(tmp_path / "mine.toml", [*(f"{key}=null" for key in keys), "inputs.aod1b='null'"])
    assert (config.inputs.eop, config.forces.static_field.max_degree, config.solution.max_degree) == (None, None, 60)
    assert (list(config.parameters), config.inputs.aod1b.name) == (
        ["bias", "bias_across", "once_per_revolution"],
        "null",
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("inputs.eop=", "KEY=null to unset"),
        ("inputs.epo=null", "no inputs.epo to unset"),
        ("parameters.scael=null", "no parameters.scael to unset"),
        ("parameters.bias.degree=null", "a polynomial needs a degree"),
        ("observations={lri.enabled=true, laser.enabled=false}", "Use one name"),
        ("extends=null", "extends must be the name of one recipe"),
        ("extends=operatonal", "neither a file nor a recipe"),
        pytest.param("weights={" + "a." * 20_000 + "a = 1}", "nested more than 20 deep", id="dotted inline"),
    ],
)
def test_a_mistaken_override_is_explained(setting, message):
    with pytest.raises(InputError, match=message):
        load_config("standard", [setting])


def test_set_extends_gives_what_the_file_would_with_that_recipe(tmp_path):
    for recipe in ("gfz_rl06", "operational"):
        (tmp_path / f"with_{recipe}.toml").write_text(f'extends = "{recipe}"\nsolution.max_degree = 7')
    changed = load_config(tmp_path / "with_gfz_rl06.toml", ["period.days=2", "extends=operational"])
    assert changed == load_config(tmp_path / "with_operational.toml", ["period.days=2"])
    assert load_config("standard", ["extends=operational"]) == load_config("operational")


def test_another_recipe_keeps_the_mission_and_the_period():
    before = load_config("bender")
    after = load_config("bender", ["extends=operational"])
    assert (after.mission, after.simulation.orbits) == (before.mission, before.simulation.orbits)
    assert load_config("demo", ["extends=gfz_rl06"]).period == load_config("demo").period


def test_no_recipe_can_go_under_a_config_that_states_every_key(tmp_path):
    written = load_config("standard").model_dump(mode="json", exclude_none=True)
    (tmp_path / "run.toml").write_text(tomli_w.dumps(written))
    with pytest.raises(InputError, match=r"run\.toml states every key"):
        load_config(tmp_path / "run.toml", ["extends=operational"])


def test_lri_is_another_name_of_the_laser_in_files_overrides_and_sweeps(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("observations.lri.enabled = true\nsweep.grid.observations.lri.sigma_factor = [2]")
    ((config, _),) = load_variants(path, ["observations.lri.sigma_m_s=1e-9"]).values()
    laser = config.observations.laser
    assert (laser.enabled, laser.sigma_factor, laser.sigma_m_s) == (True, 2, 1e-9)


def test_the_config_page_has_the_noise_keys_once_with_estimation_and_once_without():
    assert manual_page().count("| `knee_hz` |") == 2
    assert "`simulation.noise.spectra.accelerometer_y`" in manual_page()
