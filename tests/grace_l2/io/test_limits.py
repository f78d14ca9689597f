"""Input past a limit is refused before it fills the memory."""

import gzip

import h5py
import pytest

from grace_l2 import InputError
from grace_l2.io.files import read_bytes, read_start


def test_a_gzip_of_ten_gigabytes_is_refused_by_its_start(tmp_path):
    path = tmp_path / "field.gfc.gz"
    path.write_bytes(gzip.compress(b"0" * 10_000_000) * 1000)
    assert read_start(path, 100) == b"0" * 100
    with pytest.raises(InputError, match=r"field\.gfc\.gz holds more than 200 MB and unpacks to over 100 times"):
        read_bytes(path)


@pytest.mark.parametrize("name", ["summary.json", "mean_field.json"])
def test_json_that_nests_without_end_is_refused_in_one_line(name, main, tmp_path):
    (tmp_path / name).write_text('{"format_version": 1, "days": ' + "[" * 100_000)
    result = main("info", tmp_path)
    assert result.returncode == 2
    assert f"{name} is not the summary" in result.stderr


@pytest.mark.parametrize("kind", ["covariance", "normal equations"])
def test_a_small_hdf5_file_that_declares_a_huge_dataset_is_refused(main, tmp_path, kind):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.attrs.update(kind=kind, format_version=1)
        file.create_dataset("blocks/full/parameters", (10**10,), "S40", chunks=(1000,))
    done = main("info", tmp_path / "huge.h5")
    assert (done.returncode, "huge.h5 declares 400,000 MB of data" in done.stderr) == (2, True)
