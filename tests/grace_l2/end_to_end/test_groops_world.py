"""Four days of Level-1B that GROOPS simulated and wrote, so that no sign, axis or unit in them is ours."""

import pytest

from grace_l2 import load_config, run


def test_the_true_field_is_recovered_to_its_formal_errors(shared, tmp_path, measured):
    settings = ["products.report=false", "products.post_fit=false"]
    config = load_config(shared / "reference/groops-world/run.toml", settings)
    (summary,) = run(config, tmp_path, threads=1)
    errors = summary["closed_loop"]
    measured("sigma0, errors", (summary["sigma0"], errors))
    assert len(summary["arcs"]) == 4
    assert summary["sigma0"] == pytest.approx(1.003, abs=0.003)
    assert errors["error_over_sigma_rms"] == pytest.approx(1.09, abs=0.03)
    assert errors["error_rms_m"] < 0.0135
