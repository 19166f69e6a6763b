"""The real solar system: epochs, the ephemeris, and trajectories designed in it."""
