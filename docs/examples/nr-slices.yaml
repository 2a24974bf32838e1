description: >
  Broadband, low-latency and sensor slices share a 5G NR cell. The broadband slice fills it, and halfway one of its
  phones moves to the cell's edge. The robot's delay and the sensors' delivery do not notice.
duration: 4s

cells:
  cell0: { radio: nr, bandwidth: 20, scs: 30, tdd: DDDSU, special: "10:2:2" }

slices:
  broadband:
    downlink: { share: 80% }
    uplink: { share: 60%, maximum: 70% }
  control:
    share: 10%
    dedicated: 10%
    classes:
      motion: { flows: [{ 5qi: 82, min_rate: 1M, protocol: udp, dst_port: 7000 }] }
    install: motion
  sensors:
    downlink: { share: 10% }
    uplink: { share: 30% }

nodes:
  phone: { slice: broadband, count: 2, cinr: 10 }
  robot: { slice: control }
  sensor: { slice: sensors, count: 8, cinr: 5 }

traffic:
  video: { type: udp, nodes: phone, rate: 15M }
  upload: { type: udp, nodes: phone, rate: 3M, direction: uplink }
  motion: { type: udp, nodes: robot, rate: 1M, size: 250, port: 7000, direction: both }
  readings: { type: udp, nodes: sensor, rate: 8k, size: 100, direction: uplink }

timeline:
  - at: 2s
    nodes: { phone-2: { cinr: 0 } }

expect:
  - { metric: goodput, traffic: video, to: 2s, at_least: 15M }
  - { metric: airtime, slice: broadband, from: 1s, at_most: 90.5% }
  - { metric: airtime, slice: broadband, direction: uplink, from: 1s, at_least: 65%, at_most: 70.5% }
  - { metric: delay_p50, traffic: motion, from: 2s, at_most: 10ms }
  - { metric: loss, traffic: readings, at_most: 1% }
