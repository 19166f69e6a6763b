"""Comparing two logs as they stream past, in constant memory: what `diff`, `replay` and golden runs share."""
