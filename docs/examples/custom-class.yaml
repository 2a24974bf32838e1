# yaml-language-server: $schema=../experiment.schema.json
name: custom-class
description: >-
  Video and a download compete in a small slice. Halfway through, one class reserves the video's rate, and another holds the
  download to 1 Mbit/s.
duration: 12s

slices:
  campus:
    share: 30%
    cap: true
    classes:
      video-first:
        flows:
          - type: rtps
            direction: downlink
            min_rate: 4M
            max_rate: 5M
            latency: 150ms
            protocol: udp
            dst_port: 1234
            priority: 4
      download-limit:
        flows:
          - { type: be, direction: downlink, max_rate: 1M, protocol: tcp, priority: 1 }

nodes:
  screen: { slice: campus }
  laptop: { slice: campus }

traffic:
  video: { type: udp, nodes: screen, rate: 4M, port: 1234 }
  download: { type: tcp, nodes: laptop }

timeline:
  - at: 6s
    nodes:
      screen: { install: video-first }
      laptop: { install: download-limit }

expect:
  - { metric: goodput, traffic: video, from: 2s, to: 6s, at_most: 3.8M }
  - { metric: loss, traffic: video, from: 8s, at_most: 1% }
  - { metric: goodput, traffic: download, from: 8s, at_least: 0.7M, at_most: 1.1M }
