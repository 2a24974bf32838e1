# yaml-language-server: $schema=../../experiment.schema.json
description: >-
  curl downloads from Python's web server, beside four busy clients of another slice.
  With slicing the download gets its half of the cell. Without, it gets a fifth at most.
duration: 8s
slices:
  web: {}
  crowd: {}
nodes:
  phone: { slice: web, cinr: 24 }
  others: { slice: crowd, count: 4, cinr: 24 }
cells:
  cell0: { delay: 10ms }
files: [fetch.sh]
collect: [downloads.csv]
traffic:
  server:
    type: command
    in: slice
    once: true
    nodes: phone
    command: head -c 1M /dev/urandom >file && exec python3 -m http.server 8000
  download: { type: command, nodes: phone, wait_for: 8000, command: sh fetch.sh http://web:8000/file }
  load: { type: udp, nodes: others, rate: 4M }
sweep:
  parameters:
    cells.cell0.scheduler: [slices, none]
expect:
  - { metric: goodput, traffic: download, direction: downlink, at_least: 3M, when: { cells.cell0.scheduler: slices } }
  - { metric: goodput, traffic: download, direction: downlink, at_most: 2.5M, when: { cells.cell0.scheduler: none } }
