"""The mission as designed, which plant, flight software and ground may all know."""
