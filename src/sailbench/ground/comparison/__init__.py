"""Comparing two logs as they stream past, in level memory: what `diff`, `replay` and golden runs share."""
