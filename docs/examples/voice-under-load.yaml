# yaml-language-server: $schema=../experiment.schema.json
name: voice-under-load
description: >-
  Two phones in one slice each hold a call while their links are flooded both ways. One call has an unsolicited grant;
  the other shares the best-effort queue with the flood.
duration: 12s

slices:
  office:
    classes:
      voice:
        flows:
          - { type: ugs, max_rate: 80k, latency: 60ms, protocol: udp, dst_port: 5004, priority: 6 }

nodes:
  protected: { slice: office, cinr: 20, install: voice }
  plain: { slice: office, cinr: 20 }

traffic:
  protected-call: { type: voice, nodes: protected }
  plain-call: { type: voice, nodes: plain }
  flood: { type: udp, nodes: [protected, plain], direction: both, rate: 5M, start: 3s }

expect:
  - { metric: delay_p95, traffic: protected-call, at_most: 40ms }
  - { metric: loss, traffic: protected-call, at_most: 1% }
  - { metric: delay, traffic: plain-call, to: 3s, at_most: 40ms }
  - { metric: delay, traffic: plain-call, from: 6s, at_least: 100ms }
