# Mission time follows the packets' time stamps, however fast the bench flies.
timeService: {class: org.yamcs.time.SimulationTimeService}

services:
  - class: org.yamcs.archive.XtceTmRecorder
  - class: org.yamcs.archive.EventRecorder
  - class: org.yamcs.archive.AlarmRecorder
  - class: org.yamcs.archive.CommandHistoryRecorder
  - class: org.yamcs.archive.ReplayServer
  - class: org.yamcs.ProcessorCreatorService
    args: {name: realtime, type: realtime}

dataLinks:
  - name: telemetry
    class: org.yamcs.tctm.TcpTmDataLink
    stream: tm_realtime
    host: $host
    port: $telemetry_port
    updateSimulationTime: true
    packetInputStreamArgs: {maxPacketLength: 65542}
    packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
    packetPreprocessorArgs:
      seqCountOffset: 0
      timestampOffset: 14  # time_ns, which the multiplier turns into milliseconds
      timeEncoding: {type: FIXED, size: 8, multiplier: 0.000001, $epoch}
  - name: telecommands
    class: org.yamcs.tctm.TcpTcDataLink
    stream: tc_realtime
    host: $host
    port: $command_port
    # It numbers each packet, and the verifiers look for that number. With no secondary header it adds nothing else.
    commandPostprocessorClassName: org.yamcs.tctm.IssCommandPostprocessor
    commandPostprocessorArgs: {enforceEvenNumberOfBytes: false}

mdb:
  - {type: xtce, spec: $mdb}

streamConfig:
  tm: [{name: tm_realtime, processor: realtime}]
  tc: [{name: tc_realtime, processor: realtime}]
  param: [{name: pp_realtime, processor: realtime}]
  cmdHist: [cmdhist_realtime]
  event: [events_realtime]
  parameterAlarm: [alarms_realtime]
  eventAlarm: [event_alarms_realtime]
