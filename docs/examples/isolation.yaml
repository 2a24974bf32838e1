# yaml-language-server: $schema=../experiment.schema.json
name: isolation
description: >-
  Two slices saturate one cell while beta's client walks to its edge. With slicing, only beta pays for that. Without it,
  the cell gives both clients equal bytes, and the slow one takes the airtime.
duration: 20s

cells:
  cell0: { scheduler: slices }

slices:
  alpha: { share: 50% }
  beta: { share: 50% }

nodes:
  sitter: { slice: alpha, position: [300, 0] }
  walker: { slice: beta, waypoints: walk-away.csv }

traffic:
  to-sitter: { type: udp, nodes: sitter, rate: 12M }
  to-walker: { type: udp, nodes: walker, rate: 12M }

sweep:
  parameters:
    cells.cell0.scheduler: [slices, none]

expect:
  - { metric: goodput, traffic: to-sitter, to: 4s, at_least: 9M }
  - { metric: goodput, traffic: to-sitter, from: 16s, at_least: 9M, when: { cells.cell0.scheduler: slices } }
  - { metric: airtime_fairness, at_least: 0.99, when: { cells.cell0.scheduler: slices } }
  - { metric: goodput, traffic: to-sitter, from: 16s, at_most: 4M, when: { cells.cell0.scheduler: none } }
