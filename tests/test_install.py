"""The product as users install it: away from the checkout, under a path with spaces."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from helpers import ROOT, fly

# The extras are hidden, so that the run shows what the plain install can do.
EXTRAS = ["aiohttp", "distributed", "erfa", "jplephem", "pyarrow", "skyfield_data"]
HIDE_EXTRAS = f"import sys; sys.modules.update(dict.fromkeys({EXTRAS}))"


def run(*words, cwd, **changes):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | changes
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "the source"
    shutil.copytree(ROOT / "src", folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def install(requirement, env):
    """Into a new environment that borrows this one's libraries. Returns its site-packages."""
    venv.create(env)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(env)}))
    (packages / "libraries.pth").write_text("\n".join([*site.getsitepackages(), ""]))
    options = ("--no-deps", "--no-build-isolation", "--ignore-installed")
    run(env / "bin/python", "-m", "pip", "install", *options, requirement, cwd=env)
    (packages / "plain.pth").write_text(HIDE_EXTRAS)
    return packages


def contents(folder, bytecode=True):
    files = [path for path in folder.rglob("*") if path.is_file() and (bytecode or path.suffix != ".pyc")]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_an_install_from_git_has_every_file(project, tmp_path):
    run("git", "init", cwd=project)
    run("git", "add", ".", cwd=project)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "1", cwd=project)
    packages = install(f"git+{project.as_uri()}", tmp_path / "env")
    assert contents(packages / "sailbench", bytecode=False) == contents(project / "src/sailbench")
    assert "l1-hold" in run(tmp_path / "env/bin/sailbench", "list", cwd=tmp_path).stdout


def test_a_wheel_flies_the_same_with_nowhere_to_keep_its_kernels(project, tmp_path):
    home, scratch = tmp_path / "my bench", tmp_path / "scratch"
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=project)
    packages = install(next(project.glob("dist/*.whl")), home / "env")
    shutil.rmtree(project)
    found = run(home / "env/bin/python", "-c", "import sailbench; print(sailbench.__file__)", cwd=home)
    assert str(packages) in found.stdout

    installed = contents(packages)
    scratch.mkdir()
    (tmp_path / "file").touch()  # not even root can make a folder inside it
    command = (home / "env/bin/sailbench", "run", "l1-hold", "--duration=2 d", "--json", "--timeout=60")
    done = run(*command, cwd=home, SAILBENCH_CACHE=str(tmp_path / "file/cache"), TMPDIR=str(scratch))
    assert json.loads(done.stdout)["digest"] == fly("l1-hold", "duration=2 d").summary["digest"]
    assert "compiling" in done.stderr and "set SAILBENCH_CACHE" in done.stderr
    assert len(list(home.glob("runs/*/report.html"))) == 1
    assert contents(packages) == installed
    assert not any(scratch.iterdir())

    own = shutil.copytree(ROOT / "examples/parts", home / "parts") / "own-spacecraft.toml"
    done = run(home / "env/bin/sailbench", "run", own, "--in-process", "--strict", "--json", cwd=home)
    assert json.loads(done.stdout)["digest"] == fly(own).summary["digest"]
