"""The serial line between the bridge and a board: framing, packets, and both ends, with no I/O."""
