"""The bench as Python code drives it: scenarios, stepping, expectations and finished runs."""
