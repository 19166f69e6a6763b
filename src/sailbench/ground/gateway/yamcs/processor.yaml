realtime:
  services:
    - class: org.yamcs.StreamTmPacketProvider
    - class: org.yamcs.StreamTcCommandReleaser
    - class: org.yamcs.tctm.StreamParameterProvider
    - class: org.yamcs.algorithms.AlgorithmManager
  config:
    subscribeAll: true
    generateEvents: true
    alarm: {parameterCheck: true, parameterServer: enabled}

# Replays run no algorithms, or each would log the events again.
Archive:
  services: [{class: org.yamcs.tctm.ReplayService}]
ArchiveRetrieval:
  services: [{class: org.yamcs.tctm.ReplayService}]
