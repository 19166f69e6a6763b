"""The verification matrix: each requirement against the runs, campaigns and tests that name it."""
