"""The one place where a file that a person typed or saved becomes text."""

import codecs
import logging
from functools import cache
from pathlib import Path

from sailbench.errors import BadInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: None, 0xFEFF: None}


@cache
def _warn(text: str) -> None:
    logging.getLogger("sailbench").warning("warning: %s", text)


def _decode_legacy(data: bytes, source: str, first_bad_byte: int) -> str:
    """No file says which code page it is in, so the guess is made aloud."""
    line = data.count(b"\n", 0, first_bad_byte) + 1
    _warn(f"line {line} of {source} is not UTF-8, and was read as Windows-1252; save it as UTF-8 to be sure")
    escaped = data.decode("utf-8", errors="surrogateescape")
    return escaped.translate(
        {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    )


def decode_typed(data: bytes, source: str = "the file") -> str:
    """Text with plain spaces and line ends. What is neither marked nor UTF-8 is taken as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise BadInput(f"it starts as {encoding} text but is damaged; save it again as UTF-8") from None
        text = _decode_legacy(data, source, error.start)
    if "\0" in text:
        raise BadInput("it is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_SPACES).rstrip("\x1a")


def read_typed_file(path: Path, most_bytes: int = 64 * 2**20) -> str:
    """A text file, whatever its byte-order mark, encoding or line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
        if len(data) > most_bytes:
            raise BadInput(f"it is larger than the limit of {most_bytes // 2**20} MiB")
        return decode_typed(data, str(path))
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"cannot read {path}: {error}") from None
