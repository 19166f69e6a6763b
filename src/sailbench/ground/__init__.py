"""What people see: the recording, checks, summary, report and exports."""

__all__: list[str] = []
