"""Each built-in drill's procedure as a script. `sailbench show DRILL --procedure` prints one to copy."""

from pathlib import Path

from sailbench.support.errors import BadInput, suggest


def script_of(drill: str) -> str:
    scripts = {path.stem.replace("_", "-"): path for path in sorted(Path(__file__).parent.glob("[!_]*.py"))}
    if drill not in scripts:
        raise BadInput(
            f'"{drill}" has no procedure, since it is not a built-in drill; {suggest(drill, scripts)}'
        )
    return scripts[drill].read_text("utf-8")
