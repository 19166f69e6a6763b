"""Reading CCSDS Orbit Ephemeris Messages (CCSDS 502.0-B): their text, their states, and their frames."""
