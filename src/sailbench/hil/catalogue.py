"""Finding a scenario's text: a built-in name or a file."""

import tomllib
from pathlib import Path

from sailbench.support.errors import BadInput, suggest
from sailbench.support.text import read_typed_file, typed_path

_FOLDER = Path(__file__).parent / "scenarios"
MOST_SCENARIO_BYTES = 2**20


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def describe_built_in() -> list[dict[str, str]]:
    tables = {name: tomllib.loads(path.read_text("utf-8")) for name, path in built_in().items()}
    return [
        {"name": name, "description": table["description"], "duration": table["duration"]}
        for name, table in tables.items()
    ]


def locate(scenario: str) -> Path:
    """A built-in name wins over a file of the same name; write ./NAME for the file."""
    if scenario in (known := built_in()):
        return known[scenario]
    if not scenario:
        raise BadInput("the scenario's name is empty; `sailbench list` shows the built-in scenarios")
    path = typed_path(scenario)
    try:
        if path.is_dir() and (path / "scenario.toml").is_file():
            return path / "scenario.toml"
        if path.exists():
            return path
    except OSError as error:
        raise BadInput(f"cannot read {scenario}: {error.strerror}") from None
    if path.suffix or path.name != scenario:
        raise BadInput(f"there is no file {scenario}; `sailbench list` shows the built-in scenarios")
    raise BadInput(f'"{scenario}" is neither a built-in scenario nor a file; {suggest(scenario, known)}')


def scenario_text(scenario: str) -> str:
    return read_typed_file(locate(scenario), MOST_SCENARIO_BYTES)
