"""The flight software in C, for boards: its sources in `c/`, and what builds them and feeds them."""
