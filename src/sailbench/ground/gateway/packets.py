"""One run's packet types, which the live gateway and its dictionary share."""

from dataclasses import replace

from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.icd.gateway import command_packets, event_packet, gateway_apids, verification_packet
from sailbench.icd.packets import SampleCodec, sample_codecs
from sailbench.icd.session import Header


class GatewayPackets:
    def __init__(self, header: Header, telemetry_state: TelemetryState) -> None:
        codecs = sample_codecs(header.layouts.values(), header.period_ns, header.apids)
        apids = gateway_apids(header.apids, [codec.type.apid for codec in codecs.values()])
        self.recorded = {name: codec.type for name, codec in codecs.items()}
        """Every channel of the log, as it is exported."""
        link = SampleCodec(telemetry_state.layouts["link"], header.period_ns, apids["link"]).type
        self.samples = {
            name: replace(self.recorded.get(name, link), to_board=False) for name in telemetry_state.layouts
        }
        """The channels that reach the ground. Here the navigation is telemetry too."""
        self.event = event_packet(apids["log"])
        self.verification = verification_packet(apids["verification"])
        self.command_apid = apids["telecommand"]
        commands = telemetry_state.dictionary.commands if header.can.telecommands else {}
        self.commands = command_packets(commands, [alarm.name for alarm in telemetry_state.alarms])
