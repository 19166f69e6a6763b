"""An FMI 2 or 3 co-simulation FMU, flown as a controller is."""
