"""References: one a module, picked by `reference.kind`."""
