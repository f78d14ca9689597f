import datetime
import json

import numpy as np
import pytest
from conftest import PLAIN, SMALL
from scipy.spatial.transform import Rotation

from grace_l2 import InputError, load_config, run, simulate
from grace_l2.formats.level1b.reader import Level1B, read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.formats.orbits.kinematic import read_kinematic
from grace_l2.formats.orbits.names import PRODUCT, identify_product
from grace_l2.formats.orbits.sp3 import write_sp3
from grace_l2.preprocessing.accelerations import crn_filtered, low_pass, resample
from grace_l2.simulation.accelerometer_filter import each_second
from orbit.attitude import attitude_at
from orbit.time import DAY, gps_seconds

DATE = datetime.date(2008, 7, 1)
MIDNIGHT = gps_seconds(DATE)
ONE_DAY = [*SMALL, *PLAIN, "period.days=1"]


def seconds_of(span):
    return [gps_seconds(datetime.datetime.fromisoformat(span[end])) for end in ("start", "end")]


def test_screening_finds_every_injected_event_and_nothing_beyond_its_margins(tmp_path):
    settings = [*SMALL, *PLAIN, "orbit.step_s=5", "period.days=2", "solution.max_degree=6"]
    settings += ["screening.antenna_offset_rate_m_s=1e-6", "screening.accelerometer_m_s2=1e-5"]
    simulation = simulate(
        load_config("experiments/screening", [*settings, "observations.range_rate.edit_sigmas=8"]), tmp_path
    )
    (summary,) = run(load_config(simulation), tmp_path / "out")
    events, spans = json.loads((tmp_path / "simulation.json").read_text())["events"], summary["left_out"]
    assert len({event["kind"] for event in events}) == 4
    assert len(spans) == len(events)
    for event, span in zip(events, spans, strict=True):
        (start, end), (first, last) = seconds_of(event), seconds_of(span)
        margin = {"range_rate_outlier": 0, "manoeuvre": 660}.get(event["kind"], 600)
        assert start - margin <= first <= start
        assert end - 5 <= last <= end + margin
    assert summary["sigma0"] == pytest.approx(1, abs=0.02)


def test_screening_of_the_real_day_shows_in_the_summary(shared, tmp_path, measured):
    """The day is clean by AIUB's limit of 1 µm/s, so this takes half of it."""
    data = shared / "data"
    settings = [f"inputs.level1b={data}/level1b/grace_2016-02-14", f"inputs.static_field={data}/static/GGM05S.gfc"]
    settings += ["forces.ocean_tides.enabled=false", "screening.antenna_offset_rate_m_s=5e-7", "orbit.step_s=10"]
    (summary,) = run(load_config("no_accelerometer", settings), tmp_path, until="orbits")
    ranging = read_level1b(data / "level1b/grace_2016-02-14/KBR1B_2016-02-14_X_02.dat")
    over = ranging.time[np.abs(ranging.fields["antenna_offset"][:, 1]) > 5e-7]
    spans = np.array([seconds_of(span) for span in summary["left_out"]])
    measured("records over, spans, hours", (len(over), len(spans), np.diff(spans).sum() / 3600))
    assert len(over) > 0
    assert all(np.any((spans[:, 0] <= time) & (time <= spans[:, 1])) for time in over)
    assert {span["reason"] for span in summary["left_out"]} == {"antenna offset rate above 5e-07 m/s"}


def test_flags_duplicates_outliers_and_a_users_spans_are_listed(small_simulation, tmp_path):
    for path in small_simulation.parent.glob("level1b/*07-01*"):
        data = read_level1b(path)
        if data.product == "KBR1B":
            data.flags[100:103] = 1
            data.fields["range"][9000, 1] += 1e-5
            data = data[np.sort(np.append(np.arange(len(data.time)), 500))]
        elif (data.product, data.satellite) == ("GNV1B", "B"):
            data.fields["position"][600] += 0.5
        write_level1b(tmp_path / "level1b", data)
    settings = [
        f"inputs.level1b={tmp_path}/level1b",
        "period.days=1",
        "observations.range_rate.edit_threshold_m_s=3e-6",
    ]
    settings += ["observations.positions.edit_sigmas=5"]
    settings += ["screening.exclude.swap={start=2008-07-01T20:00:00, end=2008-07-01T22:00:00}"]
    config = load_config(small_simulation, settings)
    (summary,) = run(config, tmp_path / "out", until="orbits")
    assert [
        (span["start"][11:], span["end"][11:], span["data"], span["reason"][:14]) for span in summary["left_out"]
    ] == [
        ("00:08:20", "00:08:30", "range_rate", "flag bit 0 in "),
        ("00:50:00", "00:50:00", "positions", "residual of sa"),
        ("12:30:00", "12:30:00", "range_rate", "residual too l"),
        ("20:00:00", "22:00:00", "all", "excluded as sw"),
        ("22:00:00", "23:59:55", "all", "shorter than 1"),
    ]
    assert summary["notes"] == ["KBR1B_2008-07-01_X_02.dat repeats 1 record(s). Each epoch is used once."]
    # The next stage takes the edited fit from the disk.
    (later,) = run(config, tmp_path / "out", until="normals")
    assert "forces" not in later["seconds"]
    assert later["left_out"] == summary["left_out"]
    assert later["arcs"][0]["range_rate_rms_m_s"] == summary["arcs"][0]["range_rate_rms_m_s"]


def test_squad_bridges_a_gap_and_sign_flips_far_better_than_slerp():
    def true(time):
        return Rotation.from_rotvec(np.outer(1.1e-3 * time + 1e-6 * time**2, [0, 0.6, 0.8]))

    nodes, time = np.delete(5.0 * np.arange(200), range(80, 140)), np.arange(10.0, 980)
    quaternions = true(nodes).as_quat()[:, [3, 0, 1, 2]] * np.random.default_rng(0).choice([-1, 1], (len(nodes), 1))
    # Across the gap of 305 s, a constant rate would be off by 0.023 rad.
    assert np.abs(attitude_at(nodes, quaternions, time) - true(time).as_matrix()).max() < 1e-9


def test_the_anti_alias_filter_keeps_slow_signals_and_the_impulse_of_a_spike():
    time = np.arange(600.0)
    slow, aliased = np.sin(2 * np.pi * time / 50), np.sin(2 * np.pi * time / 5.2)
    np.testing.assert_allclose(low_pass((slow + aliased)[:, None], 5)[50:-50, 0], slow[50:-50], atol=1e-4)
    for second in range(300, 305):
        assert 5 * low_pass(1.0 * (time == second)[:, None], 5)[::5].sum() == pytest.approx(1, abs=1e-4)


def test_simulated_thruster_spikes_pass_the_filter_of_level1b_and_keep_their_impulse():
    spike = 1.0 * (np.arange(600) == 302)[:, None]
    recorded = crn_filtered(spike)[:, 0]
    spectrum = np.abs(np.fft.rfft(recorded))
    frequency = np.fft.rfftfreq(600)
    assert recorded.sum() == pytest.approx(1)
    assert spectrum[frequency < 0.005] == pytest.approx(1, abs=0.03)
    assert spectrum[frequency > 0.1].max() < 1e-4


@pytest.mark.parametrize("anti_alias", [True, False])
def test_resampling_gives_back_the_simulated_edge_of_a_shadow(anti_alias):
    time = 5.0 * np.arange(100)
    true = np.outer(time > 250, [1.0, 2.0, 0.0])
    recorded = each_second(true, 5, anti_alias)
    data = Level1B("ACC1B", "A", np.arange(496.0), {"linear": recorded}, np.zeros(496, np.uint8))
    np.testing.assert_allclose(resample(data, time, anti_alias), true, atol=1e-5)


def test_samples_that_cannot_alias_are_not_filtered():
    time = 5.0 * np.arange(100)
    values = np.random.default_rng(0).normal(size=(100, 3))
    data = Level1B("ACC1B", "A", time, {"linear": values}, np.zeros(100, np.uint8))
    np.testing.assert_array_equal(resample(data, time, anti_alias=True), values)


def test_a_transplant_needs_no_file_of_the_other_accelerometer(small_simulation, tmp_path):
    config = load_config(small_simulation, ["accelerations.transplant_from=first", "period.days=1"])
    (summary,) = run(config, tmp_path, until="orbits")
    assert not any("ACC1B_2008-07-01_B" in path for path in summary["provenance"]["sha256"])
    assert summary["arcs"][0]["position_rms_m"] < 0.2


def test_a_drifting_bias_and_a_repeat_orbit_are_simulated(tmp_path):
    settings = [*ONE_DAY, "simulation.repeat_orbit=[31, 2]", "simulation.bias_drift_m_s2_per_day=1e-8", "period.days=3"]
    simulate(load_config("standard", [*settings, "simulation.noise.position_m=0"]), tmp_path)
    crossings, means = [], []
    for day in ("01", "02", "03"):
        x, y, z = read_level1b(tmp_path / f"level1b/GNV1B_2008-07-{day}_A_02.dat").fields["position"].T
        crossings += list(np.degrees(np.arctan2(y, x))[1:][(z[:-1] < 0) & (z[1:] >= 0)])
        means.append(read_level1b(tmp_path / f"level1b/ACC1B_2008-07-{day}_A_02.dat").fields["linear"][:, 1].mean())
    assert abs(crossings[31] - crossings[0]) < 0.15  # tracks lie 11.6 degrees apart
    drift = json.loads((tmp_path / "simulation.json").read_text())["calibration"]["A"]["drift_m_s2_per_day"][1]
    assert (means[2] - means[0]) / 2 == pytest.approx(-drift, rel=0.2)


def test_tu_graz_kinematic_orbits_keep_their_nanoseconds_and_covariances(shared):
    path = shared / "data/level1b/other/GRACEFO-1_kinematicOrbit_2020-01-01.excerpt.txt"
    orbit = read_kinematic(path)
    assert identify_product(path) == (datetime.date(2020, 1, 1), PRODUCT, "C")
    assert list(orbit.time - gps_seconds(datetime.date(2020, 1, 1))) == [0, 10, 20, 30, 40]
    assert orbit.fields["delay"][0, 0] == pytest.approx(-2.462031e-12 * DAY, abs=1e-10)
    assert orbit.fields["covariance"][0, 2].tolist() == [
        1.302613681038245868e-06,
        4.156079404020843620e-07,
        3.063616162641419338e-05,
    ]


@pytest.mark.parametrize("layout", ["AIUB", "SP3"])
def test_earth_fixed_kinematic_orbits_fit_like_gnv1b(small_simulation, small_run, tmp_path, layout):
    for satellite in "AB":
        data = read_level1b(small_simulation.parent / f"level1b/GNV1B_2008-07-01_{satellite}_02.dat")[::6]
        if layout == "SP3":
            path = tmp_path / f"kinematic/GRACE-{satellite}_kinematic_2008-07-01.sp3"
            write_sp3(
                path,
                {"A": "L09", "B": "L10"}[satellite],
                data.time,
                data.fields["position"],
                data.fields["velocity"],
                [],
            )
            continue
        lines = [
            "title",
            "-" * 20,
            "LOCAL GEODETIC DATUM: IGS08   EPOCH: 2008-07-01 00:00:00   RMS (M): 0.00200",
            "",
            "names",
            "",
        ]
        for time, (x, y, z) in zip(data.time - MIDNIGHT + 2 * DAY, data.fields["position"], strict=True):
            lines.append(
                f" GRC{satellite} L09        1486 {time:8.0f}. {x:14.4f} {y:14.4f} {z:14.4f} K 100 100 100 0 0 0"
            )
        lines.append(" GRCA L09        1486 259199. 0 0 0 X 0 0 0 0 0 0")
        (tmp_path / "kinematic").mkdir(exist_ok=True)
        (path := tmp_path / f"kinematic/GRC{satellite}08183.KIN").write_text("\n".join(lines))
    settings = ["period.days=1", "observations.positions.source=kinematic", f"inputs.kinematic_orbits={path.parent}"]
    (arc,) = run(load_config(small_simulation, settings), tmp_path / "out", until="orbits")[0]["arcs"]
    expected = json.loads((small_run / "summary.json").read_text())["arcs"][0]
    assert arc["position_rms_m"] == pytest.approx(expected["position_rms_m"], rel=1e-3)
    path.write_text(path.read_text()[:-3000] + "\n garbage")
    with pytest.raises(InputError, match=path.name):
        read_kinematic(path)
