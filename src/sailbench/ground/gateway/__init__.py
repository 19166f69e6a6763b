"""The gateway: CCSDS packets over TCP, to and from a ground system such as Yamcs."""

from collections.abc import Mapping

from sailbench.ground.formatting import counted


def gateway_counts(counts: Mapping[str, int]) -> str:
    """A summary's `gateway`, in words."""
    missed = f"{counts['missed']:,} missed" + ("" if counts["connections"] else ", since nothing connected")
    return (
        f"{counted(counts['packets'], 'packet')} down, {missed}; "
        f"{counted(counts['telecommands'], 'telecommand')} taken, {counts['rejected']:,} rejected"
    )
