"""An adapter for each kind of flight software: the built-in one, a Python class, or a board."""
