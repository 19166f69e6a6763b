"""Environments: one a module, picked by `environment.kind`."""
