"""A real-time hardware-in-the-loop emulator for solar-sail flight software."""

__version__ = "0.1.0"
