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

from support import ROOT, fly

# The extras are hidden, so that the run shows what the plain install can do.
EXTRAS = ["aiohttp", "distributed", "erfa", "jplephem", "pyarrow", "skyfield_data"]
HIDE_EXTRAS = f"import sys; sys.modules.update(dict.fromkeys({EXTRAS}))"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_flies_the_same(tmp_path, source):
    home, project = tmp_path / "my bench", tmp_path / "the source"
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*words, cwd=project):
        done = subprocess.run(list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    shutil.copytree(ROOT / "src", project / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation")
        requirement = next(project.glob("dist/*.whl"))
    else:
        run("git", "init")
        run("git", "add", ".")
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "Release")
        requirement = f"git+{project.as_uri()}"

    venv.create(home / "env")
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home / "env")}))
    (packages / "libraries.pth").write_text("\n".join([*site.getsitepackages(), ""]))
    run(
        home / "env/bin/python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        requirement,
    )
    (packages / "plain.pth").write_text(HIDE_EXTRAS)
    shutil.rmtree(project)

    assert str(packages) in run(
        home / "env/bin/python", "-c", "import sailbench; print(sailbench.__file__)", cwd=home
    )
    summary = json.loads(
        run(
            home / "env/bin/sailbench", "run", "l1-hold", "--duration=2 d", "--json", "--timeout=60", cwd=home
        )
    )
    assert summary["digest"] == fly("l1-hold", "duration=2 d").summary["digest"]
    assert len(list(home.glob("runs/*/report.html"))) == 1
