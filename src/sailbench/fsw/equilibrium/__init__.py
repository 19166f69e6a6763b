"""The parts of the law that holds an equilibrium point: its design, its filter and its two loops."""
