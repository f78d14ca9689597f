"""The version, the help, and flags that would do nothing."""

from importlib.metadata import version

import numpy as np
import pytest
import typer

from force_models.stokes import Stokes
from grace_l2.cli.main import app
from grace_l2.formats.gravity.icgem import write_icgem


def commands(command, *words):
    yield words, command
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, *words, name)


def test_the_version_is_the_installed_one(main):
    assert main("--version").stdout == f"grace-l2 {version('grace-l2')}\n"


def test_the_help_cuts_no_summary_short(main):
    for words, command in commands(typer.main.get_command(app)):
        text = " ".join(main(*words, "--help").stdout.split())
        for below in getattr(command, "commands", {}).values():
            first_sentence = below.help.split(". ")[0]
            assert first_sentence in text, words


@pytest.mark.parametrize("flag", ["--epoch=2010-01-01", "--climatology=8", "--coast-distance-km=100"])
def test_compare_refuses_a_flag_that_its_fields_give_nothing_to_do(main, tmp_path, flag):
    write_icgem(tmp_path / "one.gfc", Stokes(np.eye(9)[0] - 4.84e-4 * np.eye(9)[4], 3.986004415e14, 6378136.3), "one")
    result = main("compare", tmp_path / "one.gfc", "--out", tmp_path / "out", flag)
    assert (result.returncode, f"{flag.split('=')[0]} would do nothing" in result.stderr) == (2, True)
