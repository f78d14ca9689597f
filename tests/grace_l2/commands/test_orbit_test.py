import csv
from dataclasses import replace

import numpy as np
import pytest

from grace_l2 import InputError, load_config, orbit_test, read_field
from grace_l2.formats.gravity.icgem import write_icgem

SP3 = "data/orbits/GFZOP_RSO_L65_G_20240219_100000_20240220_000000_v03.sp3"
GGM05S, JGM3 = "data/static/GGM05S.gfc", "reference/icgem/JGM3.gfc"
FIELD_ALONE = [f"forces.{name}.enabled=false" for name in ("solid_tides", "pole_tide", "third_bodies", "relativity")]


def test_a_modern_field_fits_the_real_grace_fo_orbit_better_than_jgm3(main, shared, tmp_path, measured):
    """Both are cut at JGM3's degree, so that the modern one does not win by its length."""
    options = "--max-degree", 70, "--set", f"inputs.static_field={shared / GGM05S}"
    fields = shared / JGM3, shared / "data/static/ITSG-Grace2018s.gfc"
    result = main("orbit-test", *fields, "--orbit", shared / SP3, "--out", tmp_path, *options)
    assert result.returncode == 0, result.stderr
    modern, old = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    measured("3-D RMS", (modern["rms_m"], old["rms_m"]))
    assert old["file"].endswith("JGM3.gfc")
    assert float(modern["rms_m"]) < 0.1 and float(old["rms_m"]) > 5 * float(modern["rms_m"])
    assert "“ITSG-Grace2018s.gfc” fits best" in (tmp_path / "report.html").read_text()


def test_an_orbit_of_groops_fits_its_own_field_down_to_the_noise_across_gaps(shared, groops, tmp_path, measured):
    """GROOPS integrated it under GGM05S to degree 120. The degrees above 60 come from the filling field."""
    table = groops("orbit_iers2010_A")[:, :4]
    table = table[(table[:, 0] < 14400) & (np.abs(table[:, 0] - 5000) > 100)]
    table = table[np.abs(table[:, 0] - 13000) > 300]
    table[:, 1:] += 1e-3 * np.random.default_rng(0).normal(size=(len(table), 3))
    np.savetxt(tmp_path / "orbit.txt", table)
    fill = [f"inputs.static_field={shared / GGM05S}", "forces.static_field.max_degree=120"]
    config = load_config("orbit_test", ["period.start=2008-07-03", *fill, *FIELD_ALONE])
    summary = orbit_test(shared / GGM05S, tmp_path / "orbit.txt", config=config, max_degree=60)
    (row,) = summary["fields"]
    measured("3-D RMS with 1 mm of noise per axis", row["rms_m"])
    assert row["rms_m"] == pytest.approx(np.sqrt(3) * 1e-3, rel=0.06)
    assert "18 epoch(s) of orbit.txt lie in stretches too short" in summary["warnings"][0]


def test_a_short_field_does_not_lose_by_its_truncation(shared, groops, tmp_path):
    """The short field is the long one cut at degree 20, so filled from it, it must fit exactly as well."""
    field = read_field(shared / GGM05S, 40).constant
    for degree in (20, 40):
        cut = replace(field, coefficients=field.coefficients[: (degree + 1) ** 2])
        write_icgem(tmp_path / f"to_{degree}.gfc", cut, "cut", np.zeros_like(cut.coefficients))
    table = groops("orbit_iers2010_A")[:, :4]
    np.savetxt(tmp_path / "orbit.txt", table[table[:, 0] < 5400])
    config = load_config("orbit_test", ["period.start=2008-07-03", *FIELD_ALONE])
    summary = orbit_test([tmp_path / "to_20.gfc", tmp_path / "to_40.gfc"], tmp_path / "orbit.txt", config=config)
    first, second = summary["fields"]
    assert first["rms_m"] == pytest.approx(second["rms_m"], rel=1e-6) and summary["filled_to_degree"] == 40
    assert any("above 20, they are taken from to_40.gfc" in text for text in summary["warnings"])


def test_what_the_orbit_test_cannot_do_is_refused(shared):
    short = "data/level1b/gracefo_2023-06-01_sample/GNV1B_2023-06-01_C_04.txt"
    for field, orbit, options, message in [
        (JGM3, short, {}, "No orbit has 30 minutes"),
        (JGM3, SP3, {"config": load_config("standard")}, "cannot use forces.accelerometer"),
        (JGM3, SP3, {"arc_hours": float("nan")}, "arc_hours from"),
        ("data/level2/jpl/GAD-2_2019001-2019031_GRFO_JPLEM_BC01_0603.txt", SP3, {}, "lacks the Earth's flattening"),
    ]:
        with pytest.raises(InputError, match=message):
            orbit_test(shared / field, shared / orbit, **options)
