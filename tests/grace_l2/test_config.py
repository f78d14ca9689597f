import datetime

import pytest
from conftest import ROOT

from grace_l2 import InputError, load_config
from grace_l2.config.loading import RECIPES
from grace_l2.config.reference import reference_page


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
    assert (ROOT / "docs/config.md").read_text() == reference_page(), "run: make docs"
