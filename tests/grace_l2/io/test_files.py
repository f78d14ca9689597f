"""Text in wide characters is read, or refused with its cause."""

import codecs

import pytest

from grace_l2 import InputError
from grace_l2.io.files import read_bytes

TEXT = "modelname Förste\n"


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")])
def test_utf_16_with_a_byte_order_mark_is_read(mark, encoding, tmp_path):
    (tmp_path / "field.gfc").write_bytes(mark + TEXT.encode(encoding))
    assert read_bytes(tmp_path / "field.gfc").decode() == TEXT


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        codecs.BOM_UTF32_LE + TEXT.encode("utf-32-le"),
        codecs.BOM_UTF32_BE + TEXT.encode("utf-32-be"),
    ],
    ids=["UTF-16-LE", "UTF-16-BE", "UTF-32-LE", "UTF-32-BE"],
)
def test_other_wide_text_is_refused_with_its_cure(content, tmp_path):
    (tmp_path / "field.gfc").write_bytes(content)
    with pytest.raises(InputError, match=r"field\.gfc is in UTF-32, or in UTF-16 without .* Save it as UTF-8"):
        read_bytes(tmp_path / "field.gfc")
