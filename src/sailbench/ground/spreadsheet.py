"""Text that is safe in a spreadsheet."""

import json
import re
from typing import Any

_SIGNS = "=+\\-@＝＋－＠"
# Where a spreadsheet may start a cell: at the start, and after what other locales and settings split at.
_FORMULA = re.compile(rf'^(?=[\s"]*[{_SIGNS}]|\t)|(?<=[;\t\n])(?="*[{_SIGNS}])')


def safe_cell(value: Any) -> Any:
    """A value for a CSV file. Text that a spreadsheet would run as a formula gets a quote in front."""
    text = json.dumps(value) if isinstance(value, dict | list | tuple) else value
    if not isinstance(text, str):
        return text
    return _FORMULA.sub("'", re.sub(r"\r\n?", "\n", text).replace("\0", ""))
