"""Faults: what each one is, when it starts and ends, and what it does."""
