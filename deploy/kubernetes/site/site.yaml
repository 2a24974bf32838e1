# Each address is that of a headless Service, or of a pod behind one.
hosts:
  nats-0: { address: nats-0.nats, parts: [nats] }
  nats-1: { address: nats-1.nats, parts: [nats] }
  nats-2: { address: nats-2.nats, parts: [nats] }
  slices: { address: slices, parts: [switch, datapath-controller, slice-manager] }
  radio-manager: { address: radio-manager, parts: [radio-manager] }
  bsfb-feedback: { address: bsfb-feedback, parts: [bsfb-feedback] }
  radio-emulator: { address: radio-emulator, parts: [radio-emulator] }
  device-agent: { address: device-agent, parts: [device-agent] }
