"""Folders as they come from the archives: bundles, packed files, mixed releases, and clutter."""

import bz2
import datetime
import gzip
import hashlib
import io
import lzma
import tarfile
import zipfile
import zlib

import ncompress
import numpy as np
import pytest
from conftest import first_hours, tar_of

from grace_l2 import InputError, load_config, run
from grace_l2.background.mass_archive import MassArchive
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.io import bundles
from grace_l2.io.files import checksum, read_bytes
from grace_l2.io.folders import files_in, unbundled
from grace_l2.missions.catalogue import catalogue
from orbit.time import DAY, gps_seconds

DATE = datetime.date(2008, 7, 1)
APPLE_NOTE = b"\0\x05\x16\x07\0\x02\0\0Mac OS X"


def zip_of(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in files.items():
            file.writestr(name, data)
    return content.getvalue()


def test_a_run_on_an_archive_as_downloaded_equals_one_on_plain_files(small_simulation, tmp_path):
    plain = {path.name: path.read_bytes() for path in small_simulation.parent.glob("level1b/*07-01*")}
    newer = {name.replace("_02.", "_03."): plain[name] for name in plain if name[:3] in ("KBR", "SCA")}
    daily = {name: b"superseded" if name[:3] in ("KBR", "SCA") else plain[name] for name in plain if "GNV" not in name}
    clutter = {f"._{name}": APPLE_NOTE for name in plain} | {name[:-3] + "rpt": b"report" for name in plain}
    aod1b = {f"{p.name}.gz": gzip.compress(p.read_bytes(), 1) for p in small_simulation.parent.glob("models/aod1b/*")}
    files = {
        "l1b/RL02/2008/grace_1B_2008-07-01_02.tar.gz": tar_of(daily | clutter),
        "l1b/RL02/2008/._grace_1B_2008-07-01_02.tar.gz": APPLE_NOTE,
        "l1b/RL03/grace_1B_2008-07_03.tar.gz": tar_of({f"./2008-07/{name}": data for name, data in newer.items()}),
        "l1b/RL03/grace_1B_2009-07_03.tar.gz": b"cut, but of another month",
        "aod/AOD1B_2008-07_07.tgz": tar_of(aod1b),
        "aod/AOD1B_2009-07_07.tgz": b"cut, but of another month",
        **{
            f"l1b/my orbits/{name.lower()[:-3]}txt.gz": gzip.compress(plain[name], 1) for name in plain if "GNV" in name
        },
    }
    for name, content in files.items():
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_bytes(content)
    settings, before = [*first_hours(4), "period.days=1"], files_in(tmp_path / "in")
    ours = [f"inputs.level1b={tmp_path}/in/l1b", f"inputs.aod1b={tmp_path}/in/aod"]
    (bundled,) = run(load_config(small_simulation, [*settings, *ours]), tmp_path / "bundled", until="orbits", threads=1)
    (expected,) = run(load_config(small_simulation, settings), tmp_path / "plain", until="orbits", threads=1)
    (arc,), (expected_arc,) = bundled["arcs"], expected["arcs"]
    for key in ("position_rms_m", "range_rate_rms_m_s"):  # on some processors, rounding differs from run to run
        assert arc.pop(key) == pytest.approx(expected_arc.pop(key), rel=1e-5, abs=0)
    assert arc == expected_arc
    assert sum("_03.dat was preferred to" in text for text in bundled["notes"]) == 3
    assert bundled["warnings"] == expected["warnings"]
    member = f"{tmp_path}/in/l1b/RL03/grace_1B_2008-07_03.tar.gz/2008-07/KBR1B_2008-07-01_X_03.dat"
    assert bundled["provenance"]["sha256"][member] == hashlib.sha256(plain["KBR1B_2008-07-01_X_02.dat"]).hexdigest()
    assert files_in(tmp_path / "in") == before


def test_jpls_bundles_hold_the_loose_samples(shared):
    found = catalogue(shared / "data/level1b/other")
    for product, satellite in (("KBR1B", "Y"), ("LRI1B", "Y"), ("ACT1B", "C"), ("GPS1B", "D")):
        (member,) = found[datetime.date(2023, 6, 1), product, satellite]
        assert checksum(member) == checksum(shared / "data/level1b/gracefo_2023-06-01_sample" / member.name)
    assert len(read_level1b(found[datetime.date(2023, 6, 1), "SCA1B", "C"][0]).time) == 100


def test_the_highest_release_serves_then_a_loose_file_then_the_last_name(tmp_path):
    name = "ACH1B_2008-07-01_D_0{}.{}"
    order = [f"a.tgz/{name.format(5, 'txt')}", name.format(4, "dat"), name.format(4, "asc")]
    order += [f"x.ACX2.tgz/{name.format(4, 'txt')}", f"x.ACX.tgz/{name.format(4, 'txt')}", name.format(3, "txt.gz")]
    for path in order:
        bundle, _, member = path.partition("/")
        (tmp_path / bundle).write_bytes(tar_of({member: b"x"}) if member else b"x")
    assert catalogue(tmp_path) == {(DATE, "ACH1B", "D"): [tmp_path / path for path in order]}


def test_linked_folders_are_searched_once(tmp_path):
    (tmp_path / "disk").mkdir()
    (tmp_path / "disk/file").touch()
    (tmp_path / "mine").mkdir()
    for link, target in (("mine/2008", "disk"), ("disk/back", "mine")):
        (tmp_path / link).symlink_to(tmp_path / target)
    assert files_in(tmp_path / "mine") == [tmp_path / "mine/2008/file"]


@pytest.mark.parametrize(
    ("name", "opened"),
    [
        ("grace_1B_2008-07-01_02.tar.gz", True),
        ("grace_1B_2008-07-02_02.tar.gz", False),
        ("grace_1B_2008-07_03.tar.gz", True),
        ("grace_1B_2008-06_03.tar.gz", False),
        ("transplant_2007-11-13_2009-06-29_03.tar.gz", True),
        ("my data.tgz", True),
    ],
)
def test_only_bundles_that_may_hold_the_days_are_opened(tmp_path, name, opened):
    (tmp_path / name).write_bytes(tar_of({"file": b"x"}))
    assert len(unbundled(files_in(tmp_path), [DATE])) == opened


def test_a_months_bundle_is_not_unpacked_anew_for_each_member(tmp_path, monkeypatch):
    random, unpacked, inflate = np.random.default_rng(1), [], bundles._MarkedGzip._inflate
    files = {f"day_{day}": random.integers(48, 58, 1_100_000, np.uint8).tobytes() for day in range(8)}
    (tmp_path / "month.tgz").write_bytes(tar_of(files))

    def counting(stream, most):
        unpacked.append(len(content := inflate(stream, most)))
        return content

    monkeypatch.setattr(bundles._MarkedGzip, "_inflate", counting)
    for name in random.permutation(list(files)):
        assert read_bytes(tmp_path / "month.tgz" / name) == files[name]
    assert sum(unpacked) < 2.2 * sum(map(len, files.values()))


@pytest.mark.parametrize(
    "pack",
    [
        lambda tar: tar,
        lambda tar: gzip.compress(tar[:700]) + gzip.compress(tar[700:]) + bytes(100),
        bz2.compress,
        lzma.compress,
        lambda _: zip_of({"a/one": b"1", "two": b"2" * 2000}),
    ],
    ids=["tar", "gzip in two streams", "bzip2", "xz", "zip"],
)
def test_a_bundles_format_is_told_from_its_content(tmp_path, pack):
    (bundle := tmp_path / "b.tgz").write_bytes(pack(gzip.decompress(tar_of({"a/one": b"1", "two": b"2" * 2000}))))
    assert [read_bytes(member) for member in unbundled([bundle])] == [b"1", b"2" * 2000]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, ncompress.compress])
def test_a_files_packing_is_told_from_its_content_and_cannot_pass_the_limit(tmp_path, pack):
    (path := tmp_path / "file.txt").write_bytes(pack(b"1" * 3_000_000))
    assert read_bytes(path) == b"1" * 3_000_000
    with pytest.raises(InputError, match=r"file\.txt holds more than 2 MB"):
        read_bytes(path, 2_000_000)


@pytest.mark.parametrize("layout", ["gzip", "tar", "zip"])
def test_a_bundle_cut_anywhere_is_refused(tmp_path, layout):
    files = {"one": b"1" * 600, "two": b"2" * 600}
    content = {"gzip": tar_of(files), "tar": gzip.decompress(tar_of(files))[:3584], "zip": zip_of(files)}[layout]
    for length in range(0, len(content), 64 if layout == "tar" else 3):
        (tmp_path / "b.tgz").write_bytes(content[:length])
        with pytest.raises(InputError, match=r"b\.tgz is damaged"):
            unbundled([tmp_path / "b.tgz"])


def test_a_bundle_with_a_wrong_checksum_is_refused(tmp_path):
    (tmp_path / "b.tgz").write_bytes(
        gzip.compress(gzip.decompress(tar_of({"a": b"right"})), 0).replace(b"right", b"wrong")
    )
    with pytest.raises(InputError, match="damaged"):
        unbundled([tmp_path / "b.tgz"])


def test_members_stay_below_their_bundle_and_links_are_not_followed(tmp_path):
    link = tarfile.TarInfo("link")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "b.tar")
    (bundle := tmp_path / "b.tar").write_bytes(link.tobuf() + gzip.decompress(tar_of({"../../up": b"1", "/top": b"2"})))
    assert unbundled([bundle]) == [bundle / "up", bundle / "top"]


@pytest.mark.parametrize(("kind", "target"), [(tarfile.LNKTYPE, "./first/data"), (tarfile.SYMTYPE, "../first/data")])
def test_a_link_to_another_member_has_its_content(tmp_path, kind, target):
    link = tarfile.TarInfo("second/link")
    link.type, link.linkname = kind, target
    bundle = tmp_path / "b.tar"
    bundle.write_bytes(link.tobuf() + gzip.decompress(tar_of({"./first/data": b"content"})))
    assert [read_bytes(member) for member in unbundled([bundle])] == [b"content", b"content"]


def test_backslashes_in_a_zip_separate_folders(tmp_path):
    bundle = tmp_path / "b.zip"
    with zipfile.ZipFile(bundle, "w") as packed:
        packed.writestr("day\\", b"")
        packed.writestr("day\\data", b"content")
    assert unbundled([bundle]) == [bundle / "day/data"]
    assert read_bytes(bundle / "day/data") == b"content"


def test_a_member_that_declares_too_much_is_refused_before_it_is_unpacked(tmp_path):
    huge, packer = tarfile.TarInfo("huge"), zlib.compressobj(wbits=31)
    huge.size = 10**12
    (tmp_path / "b.tgz").write_bytes(packer.compress(huge.tobuf()) + packer.flush(zlib.Z_SYNC_FLUSH))
    with pytest.raises(InputError, match="more than 50,000 MB"):
        unbundled([tmp_path / "b.tgz"])


def test_a_file_above_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "KBR1B.dat").open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(InputError, match="more than 500 MB"):
        read_level1b(tmp_path / "KBR1B.dat")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b" \r\n", "is empty"), (b"\n<HTML><body>404", "is a web page"), (APPLE_NOTE, "macOS"), (b"BZh9x", "damaged")],
)
def test_what_is_not_data_is_named(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_bytes(tmp_path / "file")


def test_a_bundle_in_a_bundle_is_refused_by_name(tmp_path):
    (tmp_path / "year.tgz").write_bytes(tar_of({"day.tgz": tar_of({})}))
    with pytest.raises(InputError, match=r"day\.tgz is a bundle inside a bundle"):
        catalogue(tmp_path)


def test_aod1b_runs_on_into_the_next_months_bundle(small_simulation, tmp_path):
    files = sorted(small_simulation.parent.glob("models/aod1b/*"))
    for name, part in (("AOD1B_2008-07-01_07.tgz", files[:1]), ("AOD1B_2008-07-02_07.tgz", files[1:2])):
        (tmp_path / name).write_bytes(tar_of({path.name: path.read_bytes() for path in part}))
    span = gps_seconds(DATE), gps_seconds(DATE) + DAY - 5
    ours, plain = (MassArchive(folder).series(*span) for folder in (tmp_path, files[0].parent))
    np.testing.assert_array_equal(ours.sets.coefficients, plain.sets.coefficients)
