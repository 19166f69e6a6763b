"""Sails: one a module, picked by `sail.kind`."""
