"""What every package rests on: units, text, settings, caches, kernel compilation, saved state and errors."""
