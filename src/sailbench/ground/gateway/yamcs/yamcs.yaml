services:
  - class: org.yamcs.http.HttpServer
    args: {address: 127.0.0.1, port: $http_port}  # it has no users, so it stays on loopback

instances: [sail]
dataDir: $data
cacheDir: $cache
secretKey: $secret

yamcs-web:
  tag: $name
  twoStageCommanding: true  # the page sends a command only once it is armed, since the gateway asks nobody
