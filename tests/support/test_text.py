import codecs
import locale

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sailbench.support.errors import BadInput
from sailbench.support.text import decode_option, decode_typed


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_text_as_editors_save_it(mark, encoding):
    assert decode_typed(mark + 'a =\u00a0"5° µm²"\r\n'.encode(encoding)) == 'a = "5° µm²"\n'


def test_a_guessed_code_page_is_announced(caplog):
    assert decode_typed("é\n".encode() + b"5\xb0", "mine.toml") == "é\n5°"
    assert "line 2 of mine.toml is not UTF-8, and was read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("code_page", "text"), [("cp932", "表 5°"), ("cp1251", "Парус 5°"), ("gbk", "帆 5 μm")]
)
def test_the_machines_own_code_page_is_tried(code_page, text, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: code_page)
    assert decode_typed(text.encode(code_page)) == decode_typed(text.encode()) == text
    assert decode_typed("5° µm²".encode("cp1252")) == "5° µm²"


@pytest.mark.parametrize("terminal", ["utf-8", "latin-1"])
def test_an_option_that_the_locale_could_not_decode(terminal):
    assert decode_option("86\u00a0m²".encode(terminal).decode("ascii", "surrogateescape")) == "86 m²"


def test_a_workbook_is_named():
    with pytest.raises(BadInput, match="workbook"):
        decode_typed(b"PK\x03\x04\x14\x00")


@given(st.binary())
def test_any_bytes_are_text_or_a_message(data):
    try:
        assert "\r" not in decode_typed(data)
    except BadInput as error:
        assert str(error)
