"""The configs and commands of a release are still accepted, and mean what they meant.

The tests of today's manual also run the released guides and examples: see `editions.py`.
"""

import gzip
import json
import re
from functools import cache

import pytest
import tomli_w
from released.editions import HERE, RELEASES, code_blocks, unknown_flags
from released.store_configs import stage_keys

from grace_l2 import InputError, load_config
from grace_l2.config import loading
from grace_l2.config.checks.given import flattened
from grace_l2.config.grids.dealias import load_dealias_config
from grace_l2.config.stored import stored_config

# The keys whose default has changed since a release. Each is in CHANGELOG.md.
CHANGED_DEFAULTS = {"accelerations.resampling", "accelerations.transplant_spikes"}
RETIRED_KEYS = re.compile(
    r"(simulation\.noise\.spectra\.\w+|mission\.satellites\.\w+\.noise\.acc\w+)\.(estimate|floor)"
)


@cache
def records(release):
    """What a release made of each of its configs, by the name of the file."""
    return json.loads(gzip.decompress((HERE / release / "configs.json.gz").read_bytes()))


def changed_keys(stored, config):
    """The keys of a stored config that have another value in `config`, or are no longer there."""
    settings = flattened(config.model_dump(mode="json"))
    return {
        key
        for key, value in flattened(stored).items()
        if settings.get(key, "absent") != value and not RETIRED_KEYS.fullmatch(key)
    }


def without_nulls(table):
    return {
        key: without_nulls(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


@pytest.fixture(params=RELEASES)
def released_configs(request, monkeypatch):
    """Each config of a release as it loads today, on the recipes of that release, with what the release made of it."""
    folder = HERE / request.param / "configs"
    monkeypatch.setattr(loading, "RECIPES", folder)
    return {name: (load_config(folder / name), record) for name, record in records(request.param).items()}


def test_a_released_config_means_what_it_meant_except_for_the_changed_defaults(released_configs):
    for name, (config, record) in released_configs.items():
        assert changed_keys(record["config"], config) <= CHANGED_DEFAULTS, name


def test_a_changed_default_changes_the_stage_key(released_configs):
    """Stage keys leave out defaults. Work that was done under the old default must not be taken for today's."""
    for name, (config, record) in released_configs.items():
        if changed_keys(record["config"], config):
            assert set(stage_keys(config).values()).isdisjoint(record["stage_keys"].values()), name


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_recipe_is_still_there(release):
    assert [name for name in records(release) if "/" not in name and not (loading.RECIPES / name).exists()] == []


@pytest.mark.parametrize("release", ["version_1", *RELEASES])
def test_a_stored_config_keeps_every_value(release):
    for name, record in records(release).items():
        assert changed_keys(record["config"], stored_config(record["config"], name)) == set(), name


def test_a_key_that_a_release_did_not_have_gets_the_value_that_held_then():
    before_the_key = records("version_1")["standard.toml"]["config"]
    first_default = flattened(records("55c6427")["standard.toml"]["config"])
    settings = flattened(stored_config(before_the_key, "normals.h5").model_dump(mode="json"))
    for key in CHANGED_DEFAULTS - flattened(before_the_key).keys():
        assert settings[key] == first_default[key], key


def test_a_stored_run_toml_with_retired_keys_loads_but_the_keys_cannot_be_set(tmp_path):
    stored = records("55c6427")["bender.toml"]["config"]
    assert stored["mission"]["satellites"]["P1"]["noise"]["accelerometer_y"]["floor"] == 1e-3
    (tmp_path / "run.toml").write_text(tomli_w.dumps(without_nulls(stored)))
    assert changed_keys(stored, load_config(tmp_path / "run.toml")) == set()
    with pytest.raises(InputError, match=r"unknown key simulation\.noise\.spectra\.laser\.estimate"):
        load_config(tmp_path / "run.toml", ["simulation.noise.spectra.laser.estimate=true"])


def test_a_config_of_a_later_release_is_refused_with_that_cause():
    with pytest.raises(InputError, match=r"normals\.h5: unknown key orbit\.new_key.* a later release"):
        stored_config({"orbit": {"new_key": 1}}, "normals.h5")


def released_blocks():
    for release in RELEASES:
        for page in sorted((HERE / release / "manual").glob("*.md")):
            for language, text in code_blocks(page.read_text()):
                yield page.name, language, text


def test_every_config_in_a_released_manual_loads(tmp_path):
    (tmp_path / "month.toml").write_text('extends = "standard"')
    path = tmp_path / "block.toml"
    configs = [(page, text) for page, language, text in released_blocks() if language == "toml"]
    assert len(configs) > 20
    for page, text in configs:
        if page == "slr.md" and "extends" not in text:  # it continues the block before it
            text = f'extends = "slr"\n{text}'
        path.write_text(text)
        load = load_dealias_config if page == "grids.md" else load_config
        load(path)


def test_every_command_and_flag_in_a_released_manual_exists():
    text = "".join(text for _, _, text in released_blocks()).replace("\\\n", "")
    lines = re.findall(r"grace-l2 ([^#\n]*)", text)
    assert len(lines) > 30
    assert [line for line in lines if unknown_flags(line)] == []
