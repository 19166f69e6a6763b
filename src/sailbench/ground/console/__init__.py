"""The live console: an operator's and an instructor's view of a run, served to a browser."""
