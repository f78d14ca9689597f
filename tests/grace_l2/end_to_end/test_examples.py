"""The examples: an observation type, a time basis and a mission, each added from outside the package."""

import ast
import json
import runpy
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from conftest import ROOT, first_hours
from released.editions import scripts

import grace_l2
from grace_l2 import fit_orbit, load_config, read_arcs, read_field
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.level1b.writer import write_level1b

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


@pytest.fixture
def example(tmp_path, monkeypatch, small_simulation):
    """Runs an example as a script, on a config with these lines. Returns its variables."""
    monkeypatch.chdir(tmp_path)

    def start(script, *lines, arguments=()):
        (tmp_path / "mine.toml").write_text("\n".join([f"extends = {json.dumps(str(small_simulation))}", *lines]))
        monkeypatch.setattr(sys, "argv", [script.name, "mine.toml", *arguments])
        return runpy.run_path(str(script), run_name="__main__")

    return start


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_is_short_and_uses_only_exported_names(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    used = {
        node.attr for node in nodes if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "grace_l2"
    }
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    assert len(path.read_text().splitlines()) < 60
    assert used <= set(grace_l2.__all__)
    assert modules <= {"sys", "dataclasses", "numpy", "grace_l2"}


@scripts("biased_range.py")
def test_biased_ranges_give_the_field_and_their_bias(script, example, small_simulation, measured):
    with_ranges = example(script)["with_ranges"]
    config = load_config(small_simulation, ["period.days=1", *first_hours(4)])
    solved, truth = read_field("biased_range.gfc"), read_field(config.inputs.truth, 12).constant
    reference = read_field(config.inputs.static_field, 12).constant
    error, signal = (
        np.linalg.norm((one.coefficients - truth.coefficients)[9:]) for one in (solved.constant, reference)
    )
    measured("error over signal", error / signal)
    assert error < 0.1 * signal

    arc = with_ranges(read_arcs(config)[0])
    ranges = arc.observations["range"]
    distance = ranges.distance + 0.25
    distance[100] += 0.01
    shifted = arc.without_observation("range").with_observation(replace(ranges, distance=distance))
    before, after = fit_orbit(arc), fit_orbit(shifted)
    change = (after.parameters - before.parameters).sel(parameter="range:range_bias:value:constant")
    measured("bias error, m", float(change) - 0.25)
    assert change == pytest.approx(0.25, abs=1e-4)
    assert [(span.start, span.data) for span in after.arc.left_out] == [(ranges.time[100], "range")]


@scripts("fourier_basis.py")
def test_a_fourier_basis_finds_a_wave_that_the_forces_lack(script, example, capsys, measured):
    found = example(script, "period.days = 1", *first_hours(6))
    assert "B:fourier:along:sin_3" in capsys.readouterr().out

    @dataclass
    class Wave:
        def acceleration(self, track):
            return 3e-8 * found["Fourier"](3)(track)["sin_2"][:, None] * found["along_track"](track)

    arc = found["arc"].with_parameter(found["ALONG_TRACK"])
    change = (fit_orbit(arc.with_force("wave", Wave(), "A")).parameters - fit_orbit(arc).parameters).to_series()
    change = change.filter(like="fourier")
    measured("estimate", change["A:fourier:along:sin_2"])
    assert change.pop("A:fourier:along:sin_2") == pytest.approx(-3e-8, rel=0.01)
    assert change.abs().max() < 6e-10


@scripts("twin_mission.py")
def test_a_mission_with_other_names_gives_the_same_field(
    script, example, small_simulation, small_run, tmp_path, measured
):
    for path in load_config(small_simulation).inputs.level1b.glob("*1B_*"):
        data = read_level1b(path)
        write_level1b(tmp_path / "twins", replace(data, satellite={"A": "K", "B": "P", "X": "Z"}[data.satellite]))
    example(script, 'inputs.level1b = "twins"', "products.report = true", arguments=["out"])
    twins, grace = (read_field(folder / "solution.gfc") for folder in (tmp_path / "out", small_run))
    distance = np.abs((twins.constant.coefficients - grace.constant.coefficients)[4:] / grace.sigmas[4:]).max()
    measured("sigmas", distance)
    assert distance < 1e-3
    assert (tmp_path / "out/orbits/Gemini-Pollux_2008-07-02_000000.sp3").exists()
    assert (tmp_path / "out/residuals/positions_Castor.csv").exists()
    assert "Castor,bias,x" in (tmp_path / "out/calibration.csv").read_text()
