"""The asyncio shells that put each core in a process of its own."""

LAUNCHED = "SAILBENCH_LAUNCHED"
"""Set in the environment of a process that has a launcher to talk to."""
