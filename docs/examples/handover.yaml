# yaml-language-server: $schema=../experiment.schema.json
name: handover
description: >-
  A client on a call drives from one cell to the next, far faster than a car, through shadows that differ with each
  seed. It keeps its address and its flows, and loses what was on its way during the handover.
duration: 12s
interval: 500ms

cells:
  west: { position: [0, 0] }
  east: { position: [2400, 0] }

slices:
  fleet:
    install: voice
    classes:
      voice:
        flows:
          - { type: ugs, max_rate: 80k, protocol: udp, dst_port: 5004, priority: 6 }

nodes:
  car:
    slice: fleet
    waypoints: [[0s, 400, 0], [12s, 2000, 0]]
    shadowing: 1

traffic:
  call: { type: voice, nodes: car }
  stream: { type: udp, nodes: car, rate: 2M }
  echo: { type: ping, nodes: car, interval: 100ms }

sweep:
  seeds: 3

expect:
  - { metric: handovers, at_least: 1, at_most: 1 }
  - { metric: loss, traffic: call, at_most: 5% }
  - { metric: goodput, traffic: stream, from: 10s, at_least: 1.9M }
  - { metric: airtime, cell: west, from: 10s, at_most: 0% }
