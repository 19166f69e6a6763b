"""What flight software says that it can do. The bench goes by this, and never by a name or a column."""

from collections.abc import Collection

from sailbench.icd.record import Record

MODE_COLUMN = "flight_mode"


class Capabilities(Record):
    """What the flight software can do. Whatever it leaves out, it cannot."""

    telecommands: bool = False
    """It answers each `uplink` note with `verification` notes."""
    modes: bool = False
    """It has the modes standby, acquire, hold and safe, as 0 to 3 in its telemetry's `flight_mode`."""
    protected: bool = False
    """Its fault protection is on, unless the scenario or a telecommand says otherwise."""
    checkpoints: bool = False
    """It answers a `save` with a `saved` that holds its `memory`."""
    own_law: bool = False
    """It is sailbench's own flight software, flying the law that the scenario names."""
    local: bool = False
    """It computes on the plant's machine, and may share a core with the plant while their ticks are short."""
    target_figures: bool = False
    """It reports what it costs on its processor: instructions, stack and memory."""

    @property
    def built_in(self) -> bool:
        """Whether it is what flies when no option names other flight software."""
        return self.own_law and self.local


def undeclared(name: str, telemetry: Collection[str] = (), saves: bool = False) -> Capabilities:
    """For the peers, boards, recordings and summaries of release 0.1, which declare nothing.

    This alone reads the names that that release gave: "law lqr", "controller PD", "NAME, on the board (URL)".
    """
    law, on_board = name.startswith("law "), ", on the board (" in name
    commanded = not name.endswith("; no telecommands, modes or fault protection")
    return Capabilities(
        telecommands=commanded,
        modes=MODE_COLUMN in telemetry,
        protected=law and commanded,
        checkpoints=saves,
        own_law=law and not on_board,
        local=name.startswith(("law ", "controller ")) and not on_board,
    )
