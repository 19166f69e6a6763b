"""One run: scenario loading, the runner, processes, pacing, and the adapters of flight software."""

__all__: list[str] = []
