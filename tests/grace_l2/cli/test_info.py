import json
import re

import pytest
from conftest import tar_of
from samples import samples

from grace_l2 import InputError
from grace_l2.inspection.recognition import describe

# Reports, JPL's filter states, and tables that only the tests read.
NOT_INPUTS = r"README|\.rpt$|TDP1B|precise_orbit|Love|landsea|_tab\.txt|hf-fes"


def test_every_real_input_is_described(shared):
    found = {}
    for path in sorted((shared / "data").rglob("*")):
        is_a_further_month = path.parent.name in ("csr", "itsg") and not re.search(r"_20(08|19)(001|-01)", path.name)
        if path.is_file() and not re.search(NOT_INPUTS, path.name) and not is_a_further_month:
            facts = json.loads(json.dumps(describe(path), allow_nan=False))
            found[path.name] = facts["kind"], facts["records"], facts.get("missing")
            if re.fullmatch(r"[A-Z]{3}1B_.*\.(dat|asc)", path.name):
                assert facts["kind"] == path.name[:5]
    expected = {
        "THR1B_2016-02-14_A_02.dat": ("THR1B", 1527, None),
        "MAS1B_2016-02-14_A_02.dat": ("MAS1B", 2940, None),
        "GPS1B_2003-09-14_A_00.rnx": ("RINEX", found["GPS1B_2003-09-14_A_00.dat"][1], None),
        "KBR1B_2023-06-01_Y_04.txt": ("KBR1B", 100, "the records after 100 of 17,280"),
        "AOD1B_2026-01-01_X_07.header_only.txt": ("AOD1B", 0, "the data sets after 0 of 32"),
        "TiME22_ATM_273.555_s2_cos.gfc": ("ICGEM", 6, "the degrees above 2, up to the declared 360"),
        "TiME22_ATM_002doodson.txt": ("Doodson table", 16, None),
        "SINEX.AIUB": ("SINEX", 0, "every SOLUTION block"),
        "normals_swarm1_2013-11.snx": ("SINEX", 21**2 - 4, None),
        "GO_CONS_SST_PRD_2I_20130901T205944_20130903T025943_0001.IDF": ("SP3", 17, "the epochs after 17 of 10,800"),
        "COD15942.EPH": ("SP3", 96, None),
        "gracefo_1B_2023-06-01_RL04.ascii.LRI.tgz": ("bundle", 14, None),
    }
    assert {name: found[name] for name in expected} == expected


def test_the_kind_is_told_from_the_content_even_inside_a_bundle(tmp_path):
    files = {name: content for name, (content, _) in samples(tmp_path).items() if name != "config"}
    (tmp_path / "b.tgz").write_bytes(tar_of({f"{i}.dat": content for i, content in enumerate(files.values())}))
    other = {"IERS tides": "tides", "14 C04": "EOP", "20 C04": "EOP", "events": "Sequence of Events"}
    for i, name in enumerate(files):
        assert describe(tmp_path / f"b.tgz/{i}.dat")["kind"] == other.get(name, re.sub(" (binary|yaml)", "", name))


def test_a_field_cut_between_degrees_is_described_and_one_cut_elsewhere_is_refused(tmp_path):
    lines = samples(tmp_path)["ICGEM"][0].splitlines(keepends=True)
    (tmp_path / "cut").write_bytes(b"".join(lines[:-4]))
    assert describe(tmp_path / "cut").items() >= {"max_degree": 2, "cut_short": True}.items()
    (tmp_path / "cut").write_bytes(b"".join(lines[:-3]))
    with pytest.raises(InputError, match="no coefficient of degree 3 and order 1"):
        describe(tmp_path / "cut")


def test_every_file_of_a_run_that_can_be_an_input_is_described(small_run):
    paths = [path for path in small_run.rglob("*") if path.suffix in (".gfc", ".h5", ".sp3", ".snx")]
    facts = {path.name: describe(path) for path in paths if path.parent.name != ".written"}  # receipts
    assert (facts["normals.h5"]["records"], len(facts["normals.h5"]["days"])) == (13**2 - 4, 3)
    assert (facts["solution.gfc"]["max_degree"], facts["solution.gfc"]["end"]) == (12, "2008-07-03")
