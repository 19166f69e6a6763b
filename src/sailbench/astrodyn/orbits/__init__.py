"""Periodic orbits of the three-body problem, with or without a sail."""
