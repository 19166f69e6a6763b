"""The parts of the Floquet law: where the craft is on the saddle, and the turn that brings it back."""
