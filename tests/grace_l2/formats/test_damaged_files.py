"""Every reader, on files as editors save them and on files damaged at random."""

import codecs
import gzip
import random
import re
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from conftest import tar_of
from samples import samples

from grace_l2 import InputError
from grace_l2.inspection.recognition import describe
from grace_l2.io.files import read_bytes
from grace_l2.io.folders import unbundled

SAVED = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16 from Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "tabs": lambda text: re.sub(r"(?<=\d) +(?=[-\d])", "\t", text).encode(),
    "lower case": lambda text: re.sub(r"(?<=\d)t(?=\d)", "T", text.lower()).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
TOKENS = [b"nan", b"inf", b"-1", b"0", b"1e308", b"1e999", b"99999999999999999999", b"0.5", b"1,5", b"", b"*****"]
TOKENS += [b"\xff", b"\0", b"#", b"'", b"[[", b"true", b"721", b"9" * 5000, b"-", b"\n", b"1e-320", b"2147483648"]


def damaged(content, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        at, lines = chance.randrange(len(content) + 1), content.split(b"\n")
        one, other = (chance.randrange(len(lines)) for _ in range(2))
        match chance.randrange(9):
            case 0:
                content = content[:at]
            case 1:
                content = content[:at] + content[at + chance.randrange(1, 40) :]
            case 2:
                content = content[:at] + chance.randbytes(1) + content[at + 1 :]
            case 3:
                content = b"\n".join([*lines[:one], *lines[one + 1 :]])
            case 4:
                content = b"\n".join([*lines[:one], lines[other], *lines[one:]])
            case _:
                start, stop = chance.choice([m.span() for m in re.finditer(rb"[^\s:=,]+", content)] or [(0, 0)])
                token = chance.choice(TOKENS)
                content = content[:start] + token.rjust(chance.choice([0, stop - start])) + content[stop:]
    return content


def arrays_in(value):
    if isinstance(value, np.ndarray):
        return [value]
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    return [array for part in value for array in arrays_in(part)] if isinstance(value, list | tuple) else []


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return samples(tmp_path_factory.mktemp("samples"))


@pytest.mark.parametrize("saved", SAVED)
def test_text_reads_the_same_however_it_was_saved(files, tmp_path, saved):
    path = tmp_path / "a file"
    for name, (content, read) in files.items():
        if "binary" not in name:
            path.write_bytes(content)
            clean = read(path)
            path.write_bytes(SAVED[saved](content.decode()))
            ours = read(path)
            assert repr(ours) == repr(clean), name
            np.testing.assert_equal(arrays_in(ours), arrays_in(clean), name)


def test_a_damaged_file_is_refused_by_name_or_gives_finite_numbers(files, tmp_path):
    path = tmp_path / "sample"
    for name, (content, read) in files.items():
        refused = 0
        for seed in range(100):
            path.write_bytes(damaged(content, random.Random(seed)))
            for job in (read, describe):
                try:
                    result = job(path)
                except InputError as error:
                    refused += job is read
                    assert re.fullmatch(f"[^\n]*{path.name}[^\n]*", str(error)), (name, seed)
                else:
                    assert all(np.isfinite(a).all() for a in arrays_in(result) if a.dtype == float), (name, seed)
        assert refused > 20, name


@pytest.mark.parametrize("name", ["AOD1B", "ICGEM"])
def test_a_model_that_states_its_size_is_refused_wherever_it_is_cut(files, tmp_path, name):
    content, read = files[name]
    for length in range(0, len(content.rstrip()), 3):
        (tmp_path / "cut").write_bytes(content[:length])
        with pytest.raises(InputError):
            read(tmp_path / "cut")


@pytest.mark.parametrize("packed", [True, False])
def test_a_damaged_bundle_is_refused_or_stays_in_itself(tmp_path, packed):
    bundle, content = tmp_path / "b.tgz", tar_of({"a/one": b"1" * 600, "é" * 60: b"2"})
    for seed in range(200):
        bundle.write_bytes(damaged(content if packed else gzip.decompress(content)[:4608], random.Random(seed)))
        try:
            assert all(bundle in member.parents and read_bytes(member) for member in unbundled([bundle]))
        except InputError as error:
            assert bundle.name in str(error)
