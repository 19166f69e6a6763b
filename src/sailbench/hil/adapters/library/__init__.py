"""A shared library that implements controller.h, called with no line or framing."""
