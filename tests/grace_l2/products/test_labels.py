"""The words in the headers of the products."""

import numpy as np
import pytest

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes
from grace_l2 import load_config
from grace_l2.io.messages import once_each
from grace_l2.products.labels import field_title, has_grace, left_out_lines, mean_title
from grace_l2.products.publishing import publish
from grace_l2.products.result import Result
from grace_l2.runtime.provenance import Provenance

TIDES = {"solid_tides": {}, "ocean_tides": {}}


def means(ocean):
    sizes = {"atm": 1, "ocn": ocean, "glo": 1 + ocean, "oba": 1}
    return {name: Stokes(np.full(9, 1e-10 * size), EARTH_GM, EARTH_RADIUS, "unknown") for name, size in sizes.items()}


@pytest.mark.parametrize(
    ("aod1b", "ocean", "ending"),
    [
        ({"aod1b": {"component": "glo"}}, 1, "ocean tides, the non-tidal atmosphere and ocean of GAC"),
        ({"aod1b": {"component": "glo"}}, 0, "non-tidal atmosphere of GAC. Still in the field: the non-tidal ocean"),
        ({"aod1b": {"component": "atm"}}, 1, "non-tidal atmosphere of GAA. Still in the field: the non-tidal ocean"),
        ({}, 1, "ocean tides. Still in the field: the non-tidal atmosphere and ocean"),
    ],
)
def test_a_title_says_what_was_removed(aod1b, ocean, ending):
    assert field_title(TIDES | aod1b, means(ocean)).endswith(ending)


def test_a_gac_without_an_ocean_does_not_claim_one():
    assert mean_title("glo", means(ocean=0)) == "Mean of the non-tidal atmosphere (AOD1B glo)"


def test_only_satellites_of_grace_give_its_mission_code():
    assert has_grace({"GRACE-FO": ["C", "D"], "SLR": ["lares"]}) and has_grace({"Mission": ["GRACE-1"]})
    assert not any(map(has_grace, [{"SLR": ["lageos1"]}, {"Swarm": ["A"]}, {"Mission": ["Swarm-A"]}, {}]))


def test_many_spans_with_one_reason_take_one_line():
    spans = [{"start": str(i), "end": str(i), "reason": "flag bit 0", "data": "laser"} for i in range(17280)]
    assert list(left_out_lines(spans)) == ["left out: 17,280 spans between 0 and 17279: flag bit 0 (laser data)"]


def test_each_day_that_is_left_out_keeps_its_own_figures():
    texts = ["2008-07-02: the RMS falls from 35.3 to 30.6 cm.", "2008-07-04: the RMS falls from 30.6 to 22.4 cm."]
    assert once_each(texts) == texts


def test_the_spectrum_of_one_satellite_s_positions_is_in_metres(tmp_path):
    units = {"positions_Swarm-A": "m", "range_rate_polar": "m/s", "accelerometer_y": "m/s^2"}
    spectra = dict.fromkeys(units, (np.array([1e-4, 1e-2]), np.ones(2)))
    publish(tmp_path, Result("normals", 4, spectra=spectra), Provenance(load_config("standard"), [], {}))
    for name, unit in units.items():
        assert f"({unit} per root Hz)" in (tmp_path / f"noise_{name}.txt").read_text()
