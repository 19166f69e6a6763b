"""Pure mathematics: units, frames, forces, orbits and gains."""
