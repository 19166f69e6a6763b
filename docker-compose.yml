# The bench as three services on a private network. See docs/bench.md.
x-role: &role
  image: sailbench
  pull_policy: never
  init: true
  volumes:
    - keys:/bench/keys:ro
    - cache:/bench/cache
  depends_on:
    keys:
      condition: service_completed_successfully

services:
  # This service alone builds the image, and the others wait for it. No service looks for it in a registry.
  keys:
    build: .
    image: sailbench
    pull_policy: build
    command: ["keys", "keys"]
    volumes:
      - keys:/bench/keys

  plant:
    <<: *role
    command: ["plant", "${SCENARIO:-l1-hold}", "--listen", "0.0.0.0:7245", "--keys", "keys"]

  fsw:
    <<: *role
    command: ["fsw", "--plant", "plant:7245", "--keys", "keys"]

  ground:
    <<: *role
    command: ["ground", "--plant", "plant:7245", "--keys", "keys"]
    volumes:
      - keys:/bench/keys:ro
      - runs:/bench/runs

  # In place of fsw: docker compose --profile board up --scale fsw=0
  bridge:
    <<: *role
    profiles: ["board"]
    command: ["bridge", "/dev/board", "--baud", "${BAUD:-115200}", "--plant", "plant:7245", "--keys", "keys"]
    devices:
      - "${BOARD:-/dev/ttyUSB0}:/dev/board"

volumes:
  keys:
  cache:
  runs:
