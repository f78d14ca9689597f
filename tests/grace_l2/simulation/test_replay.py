"""A real day's pointing and thruster firings in a simulation."""

import json

import numpy as np
import pytest
from conftest import PLAIN

from grace_l2 import InputError, fit_orbit, load_config, read_arcs, simulate
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.preprocessing.accelerations import crn_filtered
from grace_l2.simulation.replay import Replay


def test_the_pointing_gives_the_antenna_offset_of_the_real_file(shared, frames):
    """JPL made that column from the same attitude, so it checks the frames and the pointing law from outside."""
    folder = shared / "data/level1b/grace_2016-02-14"
    replay, ranging = Replay(folder, frames), read_level1b(folder / "KBR1B_2016-02-14_X_02.dat")
    seconds, expected = (ranging.time + 43200) % 86400, ranging.fields["antenna_offset"][:, 0]
    angles = [replay.departure(i, seconds)[:, 1:] for i in range(2)]
    # The real phase centres are a little off the x axis, which adds terms that are linear in pitch and yaw.
    design = np.column_stack([sum(np.cos(np.hypot(*one.T)) for one in angles), *angles, np.ones(len(seconds))])
    fitted = np.linalg.lstsq(design, expected)[0]
    assert fitted[0] == pytest.approx(1.45, abs=0.02)  # metres from the centre of mass
    assert np.std(design @ fitted - expected) < 0.06 * expected.std()


def test_the_accelerometers_record_the_firings_that_move_the_orbits(shared, frames, tmp_path):
    settings = [*PLAIN, "period.days=1", "solution.max_degree=4", "simulation.world={model_degree=4, signal_scale=0}"]
    settings += [f"simulation.replay={shared}/data/level1b/grace_2016-02-14", "simulation.noise.range_rate_m_s=0"]
    simulation = simulate(load_config("standard", settings), tmp_path)
    replay = Replay(shared / "data/level1b/grace_2016-02-14", frames)
    true = json.loads((tmp_path / "simulation.json").read_text())["artefacts"]
    for index, (letter, firings) in enumerate({"A": 1527, "B": 1079}.items()):
        linear = read_level1b(next(tmp_path.glob(f"level1b/ACC1B*_{letter}_*"))).fields["linear"]
        thrust = crn_filtered(
            replay.firings[index].accelerations(np.array(true[letter]["thrusters"]["response_m_s2"]))
        )[:-1]
        written = read_level1b(next(tmp_path.glob(f"level1b/THR1B*_{letter}_*")))
        assert len(written.time) == pytest.approx(firings, rel=0.01)
        assert np.corrcoef(np.diff(linear[:, 1]), np.diff(thrust[:, 1]))[0, 1] > 0.98
    (arc,) = read_arcs(load_config(simulation))
    rms = fit_orbit(arc).findings[0].figures["range_rate_rms_m_s"]
    assert rms < 4e-9


def test_a_folder_without_a_whole_day_is_refused(shared, frames):
    for name, message in {"other": "must hold SCA1B", "grace_2003-09-14_sample": "does not span its day"}.items():
        with pytest.raises(InputError, match=f"simulation.replay: .*{name}.* {message}"):
            Replay(shared / "data/level1b" / name, frames)
