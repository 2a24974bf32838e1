# yaml-language-server: $schema=../experiment.schema.json
name: custom-scheduler
description: >-
  One slice has a near and a far client. The built-in flow scheduler gives them equal airtime. The module
  best-channel-first.mjs always serves the faster one, so the cell carries more and the far client starves.
duration: 8s

cells:
  cell0: { scheduler: best-channel-first.mjs }

slices:
  lab:

nodes:
  near: { slice: lab, cinr: 30 }
  far: { slice: lab, cinr: 12 }

traffic:
  to-near: { type: udp, nodes: near, rate: 20M }
  to-far: { type: udp, nodes: far, rate: 4M }

sweep:
  parameters:
    cells.cell0.scheduler: [slices, best-channel-first.mjs]

expect:
  - { metric: goodput, at_most: 12M, when: { cells.cell0.scheduler: slices } }
  - { metric: airtime, nodes: far, at_least: 45%, when: { cells.cell0.scheduler: slices } }
  - { metric: goodput, at_least: 17M, when: { cells.cell0.scheduler: best-channel-first.mjs } }
  - { metric: fairness, at_most: 0.55, when: { cells.cell0.scheduler: best-channel-first.mjs } }
