"""`keys`."""

from pathlib import Path
from typing import Annotated

import typer


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to keep them.")] = Path("keys"),
) -> None:
    """Make the CURVE keys that links off loopback need. Keys that exist are kept."""
    from sailbench.icd.keys import make_keys

    made = make_keys(folder)
    print(f"made keys for {', '.join(made)} in {folder}" if made else f"{folder} already has every key")
    print("Each machine needs every .key file, and its own role's .key_secret alone. Pass --keys DIR.")
