"""The truth: environment, vehicle, actuators, sensors and the clock."""
