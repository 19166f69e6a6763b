"""Flight among moving bodies: epochs, ephemerides, the nominal orbit and its Floquet frames."""
