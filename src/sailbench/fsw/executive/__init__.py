"""The executive: screening, modes, fault protection and telecommands."""
