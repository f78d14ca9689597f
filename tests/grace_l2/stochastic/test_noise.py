"""Coloured noise, the laser, and the estimation of both."""

from dataclasses import replace

import numpy as np
import pytest
from cases.noise import whitened_residuals, whiteness
from conftest import PLAIN, first_hours
from scipy import signal
from scipy.linalg import toeplitz

from grace_l2 import InputError, load_config, read_field, read_normals, run, simulate
from grace_l2.config.stochastic import SpectrumSettings
from grace_l2.design.compression import Band, project
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.spectrum import read_spectrum
from grace_l2.observations.equations import ObservationEquations, SpectralResponse
from grace_l2.stochastic.spectra import autocovariance, density_of, draw, low_passed
from grace_l2.stochastic.stationary import Sampled, covariance_between
from neq import solve

LASER = "observations.laser.enabled=true"
KBR = density_of(SpectrumSettings(model="grace_kbr"))


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    """Runs settings on three arcs of eight hours, simulated with every kind of noise and with gaps."""
    folder = tmp_path_factory.mktemp("noise")
    small = ["period.days=3", "solution.max_degree=14", "simulation.world.model_degree=4", "products.report=false"]
    gaps = ["simulation.gaps.reboots.start_h=100", "simulation.gaps.dropouts.every_h=2.13"]
    laser = ["simulation.laser.enabled=true", "simulation.gaps.laser={product='laser', start_h=3, minutes=20}"]
    settings = [*small, *gaps, *laser, *PLAIN, *first_hours(8), "orbit.step_s=5", "parameters.bias.basis=constant"]
    simulation = simulate(load_config("experiments/coloured_noise", settings), folder / "simulation")

    def process(name, *changes):
        config = load_config(simulation, changes)
        return config, folder / name, run(config, folder / name, threads=1)[0]

    return process


def noise_factors(summary):
    return {one["name"]: one["sigma_factor"] for one in summary["variance_components"] if one["kind"] == "noise"}


@pytest.mark.parametrize(
    ("model", "frequency", "expected"),
    [  # worked out from the published formulas
        ("grace_kbr", 0.0018, 1.599e-8),
        ("grace_fo_kbr", 0.012, 6.718e-8),
        ("lri", 0.01, 5.437e-10),
        ("accelerometer_xz", 0.005, 1.414e-10),
        ("accelerometer_y", 0.001, 1.005e-8),
    ],
)
def test_drawn_noise_has_the_published_density(model, frequency, expected):
    density = density_of(SpectrumSettings(model=model))
    frequencies, power = signal.welch(draw(density, 300_000, 1, np.random.default_rng(1)), nperseg=8192)
    near = np.abs(frequencies / frequency - 1) < 0.4
    assert density(np.array([frequency])) == pytest.approx(expected, rel=1e-3)
    assert np.mean(power[near] / density(frequencies[near]) ** 2) == pytest.approx(1, abs=0.15)


def test_the_covariance_of_rows_is_that_of_their_observations_across_gaps():
    def sampled(time, sigma, integrations):
        series = ObservationEquations(time, 0 * time, {}, SpectralResponse(1.0, integrations), sigma=sigma)
        best = replace(series, sigma=1e-9, response=SpectralResponse(1.0, 0))
        return Sampled(time, sigma, project([series, best], np.arange(0, 3601, 600.0), Band(96, 5600))[0])

    one = sampled(np.delete(np.arange(5, 3600, 5.0), np.r_[100:130, 230:370]), 1e-9, 0)
    other, merged = sampled(np.arange(302, 3600, 2.0), 2e-9, 0), sampled(np.arange(0, 3600, 30.0), 1e3, 2)
    dense = toeplitz(autocovariance(low_passed(KBR), 1)[:3600])
    for a, b in ((one, other), (other, one), (one, merged)):
        left, right = (x.projection @ np.eye(3600)[x.time.astype(int)] / x.sigma for x in (a, b))
        found, expected = covariance_between(a, b, low_passed(KBR)), left @ dense @ right.T
        np.testing.assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max())
    rows = merged.projection @ np.eye(120) / merged.sigma
    expected = np.tril(rows @ toeplitz(autocovariance(KBR, 30)[:120]) @ rows.T)
    np.testing.assert_allclose(covariance_between(merged, merged, KBR), expected, atol=1e-12 * expected.max())


def test_with_coloured_noise_and_gaps_formal_errors_are_true_and_residuals_white(loop, measured):
    config, folder, summary = loop("known")
    solution, normals = read_field(folder / "solution.gfc").constant, read_normals(folder / "normals.h5")
    error = (solution.coefficients - read_field(config.inputs.truth).constant.truncated(0, 14).coefficients)[4:]
    chi = np.sqrt(error @ (normals.matrix @ error) / len(error))  # the errors over their full covariance
    measured("errors over formal errors", (summary["closed_loop"]["error_over_sigma_rms"], chi))
    assert (chi, summary["sigma0"]) == (pytest.approx(1, abs=0.1), pytest.approx(1, abs=0.04))
    for residuals in whitened_residuals(config, folder).values():
        assert whiteness(residuals) == (pytest.approx(1, abs=0.09), pytest.approx(0.95, abs=0.15))  # short series: 0.95


def test_variance_components_of_arcs_come_back_from_a_factor_of_ten(loop, measured):
    wrong = ["noise.range_rate.scale=10", "noise.positions.scale=0.1", "variance_components.noise=arc"]
    summary = loop("wrong", *wrong, "noise.accelerometer_xz.scale=0.1", "noise.accelerometer_y.scale=0.1")[2]
    measured("factors", noise_factors(summary))
    assert noise_factors(summary) == {
        "range_rate": pytest.approx(0.1, rel=0.05),
        "positions": pytest.approx(10, rel=0.05),
        "accelerometer": pytest.approx(10, rel=0.1),  # which has only 200 degrees of freedom
    }
    assert not any("variance_components.rounds" in warning for warning in summary["warnings"])
    assert len({arc["noise_factors"]["range_rate"] for arc in summary["arcs"]}) == 3


def test_a_spectrum_estimated_from_white_can_serve_as_a_table(loop):
    folder = loop("estimated", "noise.range_rate={model='none', estimate=true}", "variance_components.rounds=2")[1]
    frequency = np.geomspace(3e-3, 7e-3, 30)  # below, the accelerometers hide it
    found = density_of(SpectrumSettings(model="table", table=folder / "noise_range_rate.txt"))(frequency)
    assert np.sqrt(np.mean(np.log(found / KBR(frequency)) ** 2)) < 0.15


def test_the_fast_path_equals_the_reference_path_with_coloured_noise(loop, measured):
    settings = ["period.days=1", *first_hours(3), "arcs.minimum_s=3600", "constraints.kaula.sigma=1e-9"]
    folders = [loop(f"path_{fast}", *settings, f"solution.compress={fast}")[1] for fast in ("true", "false")]
    fields = [read_field(folder / "solution.gfc").constant.coefficients[4:] for folder in folders]
    matrices = [read_normals(folder / "normals.h5").matrix.dense() + 1e18 * np.eye(221) for folder in folders]
    fast, reference = (np.sqrt(np.linalg.inv(matrix).diagonal()) for matrix in matrices)
    shift = np.sqrt(np.mean(((fields[0] - fields[1]) / reference) ** 2))
    measured("shift in sigmas, largest rise of a formal error", (shift, np.max(fast / reference) - 1))
    assert shift < 0.1
    assert np.mean(fast / reference) < 1.005
    assert fast / reference == pytest.approx(
        1, abs=0.03
    )  # two revolutions alone lean on the positions, whose band is cut


def test_k_band_and_laser_count_the_accelerometer_noise_once(loop, measured):
    runs = loop("laser", LASER, "observations.range_rate.enabled=false"), loop("both", LASER, "weights.laser=1")
    alone, both = (solve(read_normals(folder / "normals.h5")) for _, folder, _ in runs)
    gain = np.median(alone.sigmas / alone.sigma0 / (both.sigmas / both.sigma0))
    measured("sigma0 alone and together, gain", (alone.sigma0, both.sigma0, gain))
    assert (alone.sigma0, both.sigma0) == pytest.approx((1, 1), abs=0.04)
    assert 1 < gain < 1.1  # as independent noise, it would gain up to the root of two
    for _, _, summary in runs:
        for arc in summary["arcs"]:
            for name, truth in {"laser_scale": 2e-6, "laser_time_bias": 7e-5}.items():
                found = arc["calibration"][f"pair:{name}:laser:constant"]
                assert abs(found["value"] - truth) < min(4 * found["sigma"], 0.2 * truth)


def test_real_laser_range_rates_need_no_scale_beyond_the_files(shared):
    """Column 5 of LRI1B reports a scale that is already applied: at 2e-6 it would show as 1 µm/s."""
    folder = shared / "data/level1b/gracefo_2023-06-01_sample"
    both = [read_level1b(next(folder.glob(f"{product}*"))) for product in ("KBR1B", "LRI1B")]
    time = np.intersect1d(*(data.time for data in both))
    rates = [
        sum(d[np.isin(d.time, time)].fields[name][:, 1] for name in ("range", "light_time", "antenna_offset"))
        for d in both
    ]
    assert np.sqrt(np.mean((rates[0] - rates[1]) ** 2)) < 1e-7


def test_a_published_table_may_have_a_header_and_end_in_zeros(tmp_path):
    (path := tmp_path / "noise.txt").write_text("f KBR LRI\r\n0 0 0\r\n1e-4 4e-6 1\r\n1e-2 4e-8 1\r\n0.2 0 1\r\n")
    density = density_of(SpectrumSettings(model="table", table=path))
    assert density(np.array([1e-5, 1e-3, 0.3])) == pytest.approx([4e-6, 4e-7, 4e-8], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1e-4 1\n1e-3 0\n1e-2 1\n", "line 2.*not positive"),
        ("1e-3 1\n1e-4 1\n", "line 2.*out of order"),
        ("1e-4 1\n1e-3 nan\n", "line 2.*does not hold 2 numbers"),
        ("1 1e-8\n20 1e-7\n", "from 0.001 Hz or below"),
        ("frequency,density\n", "no line of numbers"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (path := tmp_path / "noise.txt").write_text(text)
    with pytest.raises(InputError, match=f"noise.txt.*{message}"):
        read_spectrum(path, 2)


def test_a_spectrum_of_another_instrument_is_refused():
    with pytest.raises(InputError, match="grace_kbr is the spectrum of another instrument than positions"):
        load_config("standard", ["noise.positions.model=grace_kbr"])
