"""What flies: estimators, guidance, control laws, allocation and quantisation."""

__all__: list[str] = []
