name: latency
description: Three live streams come and go beside a download, in a cell that lends no idle airtime.
duration: 30s
interval: 100ms
cells:
  cell0: { scheduler: static }
slices:
  live: { share: 50% }
  bulk: { share: 50% }
nodes:
  viewer: { slice: live, count: 3, cinr: 26, doppler: 0.3, rician_k: 10 }
  loader: { slice: bulk }
traffic:
  streams: { type: onoff, nodes: viewer, rate: 3M, on: 4s, off: 4s }
  download: { type: udp, nodes: loader, rate: 20M }
