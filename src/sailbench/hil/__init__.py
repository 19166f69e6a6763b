"""The bench: scenarios, the launcher, the processes and the command line."""

__all__: list[str] = []
