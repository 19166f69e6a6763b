"""Prints pip constraints that pin each dependency in pyproject.toml to the lowest version that it allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    match = re.match(r"([\w.-]+)[^;]*?>= ?([\w.]+)", requirement)
    if match is None:
        sys.exit(f'pyproject.toml: "{requirement}" has no lowest version; give it one with >=')
    print(f"{match[1]}=={match[2]}")
