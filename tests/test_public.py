"""The public interface is exactly what docs/python.md documents, and costs nothing until it is used."""

import ast
import dataclasses
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sailbench

from helpers import ROOT

PAGE = (ROOT / "docs/python.md").read_text()
PACKAGES = ("astrodyn", "icd", "plant", "fsw", "ground", "hil")


def test_the_packages_export_exactly_what_is_documented():
    table = PAGE.partition("| Name | Is |")[2].partition("\n\n")[0]
    exported = set(sailbench.__all__)
    for package in PACKAGES:
        exported |= {f"{package}.{name}" for name in importlib.import_module(f"sailbench.{package}").__all__}
    assert exported == set(re.findall(r"^\| `([\w.]+)`", table, re.MULTILINE))


@pytest.mark.parametrize("package", ["sailbench", "sailbench.astrodyn"])
def test_type_checkers_see_the_same_names(package):
    module = importlib.import_module(package)
    stub = ast.parse(Path(module.__file__).with_suffix(".pyi").read_text())
    imports = [
        each for each in ast.walk(stub) if isinstance(each, ast.ImportFrom) and each.module != "typing"
    ]
    typed = {name.asname: each.module for each in imports for name in each.names}
    assert typed == {name: getattr(module, name).__module__ for name in module.__all__}
    assert not hasattr(module, "no_such_name")


@pytest.mark.parametrize("name", sailbench.__all__)
def test_every_public_member_is_documented(name):
    public = getattr(sailbench, name)
    assert public.__doc__
    members = set() if issubclass(type(public), type) and issubclass(public, Exception) else set(vars(public))
    members |= (
        {field.name for field in dataclasses.fields(public)} if dataclasses.is_dataclass(public) else set()
    )
    for member in members:
        assert member.startswith("_") or re.search(rf"`{member}[`(]", PAGE), member


def test_importing_loads_no_library():
    code = (
        "import sys, pytest; before = set(sys.modules); "
        "import sailbench.testing.pytest_plugin, sailbench.astrodyn; print(*set(sys.modules) - before)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert set(loaded.split()) == {
        "sailbench",
        "sailbench._released",
        "sailbench.astrodyn",
        "sailbench.support",
        "sailbench.support.lazy",
        "sailbench.testing",
        "sailbench.testing.pytest_plugin",
    }
