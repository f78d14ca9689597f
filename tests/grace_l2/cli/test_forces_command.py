import re

import numpy as np
import pytest
from conftest import ROOT

from grace_l2 import InputError, load_config, run
from grace_l2.commands.force_listing import list_forces

ORBITS = {
    "GROOPS": ("reference/costg/00orbit_icrf.txt", 2880),
    "SP3": ("data/orbits/GFZOP_RSO_L65_G_20240219_100000_20240220_000000_v03.sp3", 1682),
    "GNV1B": ("data/level1b/gracefo_2023-06-01_sample/GNV1B_2023-06-01_C_04.txt", 100),
}


@pytest.fixture
def example(tmp_path):
    """The manual's own force and the config that uses it."""
    section = (ROOT / "docs/forces.md").read_text().split("## A force of your own")[1]
    code, config = (re.search(f"```{language}\n(.*?)```", section, re.S)[1] for language in ("python", "toml"))
    (tmp_path / "thrust.py").write_text(code)
    (tmp_path / "thrust.toml").write_text(config)
    assert len(code.splitlines()) < 20
    return tmp_path / "thrust.toml"


def test_the_command_writes_the_costg_solid_tide(main, shared, tmp_path):
    folder = shared / "reference/costg"
    eop = f"inputs.eop={folder}/eopc04_14_IAU2000.62-now"
    result = main("forces", "costg", "--orbit", folder / "00orbit_icrf.txt", "--out", tmp_path, "--set", eop)
    assert result.returncode == 0, result.stderr
    assert {path.stem for path in tmp_path.glob("*.txt")} == {"solid_tides", "pole_tide", "third_bodies", "relativity"}
    ours, samples = np.loadtxt(tmp_path / "solid_tides.txt"), np.loadtxt(folder / "costg_samples.txt")
    rows = samples[:, 0].astype(int)
    np.testing.assert_array_equal(ours[rows, 0], 268315200 + 30 * rows)
    np.testing.assert_allclose(ours[rows, 1:], samples[:, 30:33], atol=1e-12)


@pytest.mark.parametrize("kind", ORBITS)
def test_the_manuals_force_acts_along_any_kind_of_orbit(example, shared, tmp_path, kind):
    sizes, _ = list_forces(load_config(example), shared / ORBITS[kind][0], tmp_path)
    assert sizes["thrust"] == pytest.approx(2e-8)
    assert len(np.loadtxt(tmp_path / "thrust.txt")) == ORBITS[kind][1]


def test_earth_fixed_and_inertial_orbits_give_the_same_forces(shared, tmp_path):
    """JPL rotated GNV1B into GNI1B, so this also tests our Earth rotation and velocities against theirs."""
    config = load_config("costg", [f"inputs.static_field={shared}/data/static/GGM05S.gfc"])
    for product in ("GNV1B", "GNI1B"):
        list_forces(config, shared / ORBITS["GNV1B"][0].replace("GNV1B", product), tmp_path / product)
    for name, tolerance in (("static_field", 2e-7), ("relativity", 1e-14)):
        np.testing.assert_allclose(
            *(np.loadtxt(tmp_path / p / f"{name}.txt") for p in ("GNV1B", "GNI1B")), atol=tolerance, rtol=0
        )


def test_a_run_estimates_the_scale_of_a_users_force(example, small_simulation, tmp_path):
    """The simulation had no thrust, so its scale must come back as zero."""
    settings = ["period.days=1", "parameters.bias.degree=0"]
    settings += ["solution.max_degree=12", "constraints.loose.sigma=1e-9"]
    settings += [f"forces.custom.thrust={{file='{example.parent}/thrust.py', factory='Thrust', options={{size=2e-6}}}}"]
    settings += ["parameters.thrust={quantity='force_scale', components=['thrust']}"]
    (arc,) = run(load_config(small_simulation, settings), tmp_path / "out")[0]["arcs"]
    estimate = arc["calibration"]["A:thrust:thrust:constant"]
    assert abs(estimate["value"]) < 4 * estimate["sigma"] < 0.9


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return self.size *", "return 1 / 0 *", r"thrust.py, line \d+: ZeroDivisionError"),
        ("return self.size *", "return 1.0  #", "shape"),
    ],
)
def test_a_mistake_in_a_users_force_is_pointed_at(example, shared, tmp_path, old, new, message):
    code = example.with_suffix(".py")
    code.write_text(code.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        list_forces(load_config(example), shared / ORBITS["GNV1B"][0], tmp_path)
