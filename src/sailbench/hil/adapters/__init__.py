"""An adapter for each kind of flight software. `registry` lists the kinds, and `choice` opens one."""
