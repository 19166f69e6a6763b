"""What every export shares: files that appear whole, and text that is safe in a spreadsheet."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sailbench.ground.folder import writing

_SIGNS = "=+\\-@＝＋－＠"
# Where a spreadsheet may start a cell: at the start, and after what other locales and settings split at.
_FORMULA = re.compile(rf'^(?=[\s"]*[{_SIGNS}]|\t)|(?<=[;\t\n])(?="*[{_SIGNS}])')


def safe_cell(value: Any) -> Any:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gets a quote in front."""
    text = json.dumps(value) if isinstance(value, dict | list | tuple) else value
    if not isinstance(text, str):
        return text
    return _FORMULA.sub("'", re.sub(r"\r\n?", "\n", text).replace("\0", ""))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path`. It never writes through a link."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            partial.unlink(missing_ok=True)
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
