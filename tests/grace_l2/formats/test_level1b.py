import gzip
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import RECORDS, TIME, level1b

from grace_l2 import InputError
from grace_l2.formats.level1b.reader import Level1B, read_level1b
from grace_l2.formats.level1b.writer import write_level1b
from grace_l2.inspection.recognition import describe
from grace_l2.io.scanner import scan

ORBIT = Level1B(
    "GNV1B",
    "C",
    6e8 + np.arange(4.0),
    {"position": 7e6 + np.arange(12.0).reshape(4, 3) / 7, "velocity": np.full((4, 3), -1e-3)},
    np.array([0, 1, 128, 37], np.uint8),
    "E",
)


@pytest.mark.parametrize(
    "name",
    [
        "KBR1B_{}_X",
        "ACC1B_{}_A",
        "SCA1B_{}_B",
        "GNV1B_{}_A",
        "THR1B_{}_A",
        "CLK1B_{}_B",
        "MAS1B_{}_A",
        "QSA1B_{}_A",
        "VKB1B_{}_B",
    ],
)
def test_binary_files_equal_their_official_ascii_twins(shared, name):
    stem = shared / "data/level1b/grace_2003-09-14_sample" / name.format("2003-09-14")
    binary, text = (read_level1b(stem.with_name(f"{stem.name}_00.{end}")) for end in ("dat", "asc"))
    assert (binary.dialect, text.dialect, binary.satellite) == ("binary", "ascii", name[-1])
    assert len(binary.time) == binary.declared_records > 0
    np.testing.assert_array_equal(binary.time, text.time)
    np.testing.assert_array_equal(binary.flags, text.flags)
    for field, values in binary.fields.items():
        np.testing.assert_allclose(values, text.fields[field], rtol=1e-15)


def test_follow_on_kbr_and_lri_agree_once_corrected(shared):
    folder = shared / "data/level1b/gracefo_2023-06-01_sample"
    kbr, lri = (read_level1b(folder / f"{product}_2023-06-01_Y_04.txt") for product in ("KBR1B", "LRI1B"))
    rates = [
        sum(d.fields[name][:, 1] for name in ("range", "light_time", "antenna_offset")) for d in (kbr[:40:2], lri[::5])
    ]
    assert (kbr.dialect, kbr.satellite, kbr.cut_short) == ("yaml", "Y", True)
    assert np.std(rates[0] - rates[1]) < 1e-7
    assert abs(np.mean(rates[0] - rates[1])) < 1e-7


def test_follow_on_accelerometer_files_with_and_without_records(shared):
    sample = read_level1b(shared / "data/level1b/gracefo_2023-06-01_sample/ACT1B_2023-06-01_C_04.txt")
    assert list(sample.fields["linear"][0]) == [-2.77938114592582e-07, -1.064874232988739e-05, -1.83231564779496e-07]
    assert len(read_level1b(shared / "data/level1b/other/ACT1B_2024-04-01_D_04.txt").time) == 0


@pytest.mark.parametrize("dialect", ["binary", "ascii", "yaml"])
@pytest.mark.parametrize("packed", [False, True])
def test_written_files_read_back(tmp_path, dialect, packed):
    path = write_level1b(tmp_path, replace(ORBIT, dialect=dialect))
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    data = read_level1b(path)
    assert (data.product, data.satellite, data.frame, data.dialect, data.cut_short) == (
        "GNV1B",
        "C",
        "E",
        dialect,
        False,
    )
    np.testing.assert_array_equal(data.flags, ORBIT.flags)
    np.testing.assert_allclose(data.fields["position"], ORBIT.fields["position"], rtol=1e-15)


@pytest.mark.parametrize("dialect", ["binary", "yaml"])
def test_a_file_cut_anywhere_is_refused_or_marked(tmp_path, dialect):
    path = write_level1b(tmp_path, replace(ORBIT, dialect=dialect, time=6e8 + 5 * np.arange(4.0)))
    content = path.read_bytes()
    for length in range(len(content) - 1):
        path.write_bytes(content[:length])
        try:
            assert read_level1b(path).cut_short
        except InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"7000000.428571428", b"nan", "line 15: .* does not hold the 14 numbers"),
        (b"600000002 C", b"600000002 D", "record 3 .* another satellite"),
        (b"00100101", b"00200101", "line 17: .* flag bits"),
    ],
)
def test_a_damaged_record_is_named(tmp_path, old, new, message):
    path = write_level1b(tmp_path, replace(ORBIT, dialect="yaml"))
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_level1b(path)


@given(
    st.lists(st.floats(-1e200, 1e200).filter(lambda x: x == 0 or abs(x) > 1e-200), min_size=1, max_size=20),
    st.sampled_from(["{!r}", "{:.12E}", "{:+.15e}", "{:.16e}"]),
    st.sampled_from("eEdD"),
)
def test_the_scanner_reads_numbers_as_python_does(values, style, letter):
    texts = [style.format(value) for value in values]
    line = " \t".join(texts).lower().replace("e", letter).encode()
    numbers, _, counts, _ = scan(line, 0, len(line), 20)
    assert list(numbers[0, : counts[0]]) == [float(text) for text in texts]


def test_the_scanner_separates_words_touching_numbers_and_comments():
    text = b"GFC 0 0-0.57D-11 -.5\r\n\n # note\n2N2 1e 1.2.3 7 # 8\n"
    numbers, words, counts, lines = scan(text, 0, len(text), 4)
    assert (numbers.tolist(), list(counts), list(lines)) == ([[0, 0, -0.57e-11, -0.5], [7, 0, 0, 0]], [4, 1], [0, 3])
    assert list(words.view("S8")[:, 0]) == [b"gfc", b"2n21e1.2"]


@pytest.mark.parametrize("dialect", ["binary", "ascii", "yaml"])
@pytest.mark.parametrize("product", RECORDS)
def test_each_product_has_the_handbooks_layout_whatever_the_file_is_called(tmp_path, product, dialect):
    (tmp_path / "x.txt").write_bytes(level1b(product, dialect))
    data, values = read_level1b(tmp_path / "x.txt"), RECORDS[product][1]
    assert (data.product, data.dialect, data.satellite) == (product, dialect, "X" if product == "KBR1B" else "A")
    assert list(data.time) == [TIME, TIME + 5, TIME + 10]
    assert data.flags[2] == int(next(value for value in values if isinstance(value, str)), 2)
    if product == "MAS1B":
        assert data.fields["masses"][2].tolist() == [0, 0, 482.5, 0, 0, 0, 13.25, 13.5]
    else:
        numbers = [value for value in values if isinstance(value, int | float)]
        assert np.hstack(list(data.fields.values()))[2].tolist() == numbers


@pytest.mark.parametrize(("dialect", "old", "new"), [("ascii", b": 1\n", b": 0\n"), ("binary", b": 0\n", b": 1\n")])
def test_the_body_tells_its_format_even_against_the_header(tmp_path, dialect, old, new):
    (tmp_path / "x").write_bytes(level1b("ACC1B", dialect).replace(old, new, 1))
    assert read_level1b(tmp_path / "x").fields["linear"][0].tolist() == [1e-7, -2e-5, 3e-7]


@pytest.mark.parametrize(("count", "declared", "cut"), [(3, 2, False), (3, 86400, False), (2, 3, True)])
def test_a_wrong_count_alone_does_not_make_a_file_cut_short(tmp_path, count, declared, cut):
    (tmp_path / "x").write_bytes(level1b("SCA1B", "binary", count, declared))
    data = read_level1b(tmp_path / "x")
    assert (len(data.time), data.cut_short) == (count, cut)


def test_a_yaml_title_names_the_product_of_a_renamed_file(tmp_path):
    content = level1b("KBR1B", "yaml").replace(b"Simulated KBR1B", b"GRACE-FO Level-1B LRI Range Data")
    (tmp_path / "KBR1B_2014-01-15_Y_04.txt").write_bytes(content)
    assert read_level1b(tmp_path / "KBR1B_2014-01-15_Y_04.txt").product == "LRI1B"


def test_a_binary_nan_is_named(tmp_path):
    (tmp_path / "x").write_bytes(level1b("ACC1B", "binary")[:-9] + struct.pack(">dB", np.nan, 0))
    with pytest.raises(InputError, match=r"record 3 \(2014-01-15 00:00:10\) has a residual that is not a number"):
        read_level1b(tmp_path / "x")


@pytest.mark.parametrize("dialect", ["binary", "yaml"])
def test_records_out_of_order_are_sorted(tmp_path, dialect):
    data = read_level1b(write_level1b(tmp_path, replace(ORBIT[[0, 2, 1, 3]], dialect=dialect)))
    assert data.was_out_of_order
    assert (data.time.tolist(), data.flags.tolist()) == (ORBIT.time.tolist(), ORBIT.flags.tolist())
    np.testing.assert_allclose(data.fields["position"], ORBIT.fields["position"], rtol=1e-15)


@pytest.mark.parametrize("mark", [b"# ", b"#", b"% "])
@pytest.mark.parametrize("dialect", ["ascii", "yaml"])
def test_a_header_that_was_turned_into_comments_is_read(tmp_path, dialect, mark):
    content = level1b("KBR1B", dialect)
    (tmp_path / "plain").write_bytes(content)
    lines = content.splitlines(keepends=True)
    (tmp_path / "commented").write_bytes(b"".join([mark + line.lstrip(b"#") for line in lines[:-3]] + lines[-3:]))
    assert describe(tmp_path / "commented") == describe(tmp_path / "plain")


def test_accelerations_in_groops_text_are_named_as_such(tmp_path):
    rows = "".join(f"55000.{fraction} 1e-8 2e-8 3e-8\n" for fraction in ("0", "000011574074074", "000023148148148"))
    content = f"groops instrument version=20200123\n# ACCELEROMETER\n -8 1 3\n{rows}"
    (tmp_path / "x.txt").write_text(content)
    found = describe(tmp_path / "x.txt")
    assert (found["kind"], found["records"], found["sampling_s"]) == ("GROOPS accelerometer", 3, 1)
    assert "cannot use" in found["use"]
    (tmp_path / "x.txt").write_text(content.replace("ACCELEROMETER\n -8", "STARCAMERA\n -7"))
    with pytest.raises(InputError, match="holds the GROOPS type STARCAMERA"):
        describe(tmp_path / "x.txt")
