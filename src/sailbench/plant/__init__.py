"""The truth: environment, vehicle, actuators, sensors and the clock."""

__all__: list[str] = []
