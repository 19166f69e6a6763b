"""Exports: one a module, picked by `--format`. Each has `export(recording, folder) -> list[Path]`."""
