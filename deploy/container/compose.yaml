# The site that docker-compose.yml runs: each container is a host, and its address is the name of its service.
hosts:
  nats: { address: nats, parts: [nats] }
  switch: { address: switch, parts: [switch] }
  slice-manager: { address: slice-manager, parts: [slice-manager] }
  radio-manager: { address: radio-manager, parts: [radio-manager] }
  datapath-controller: { address: datapath-controller, parts: [datapath-controller] }
  bsfb-feedback: { address: bsfb-feedback, parts: [bsfb-feedback] }
  device-agent: { address: device-agent, parts: [device-agent] }
  radio-emulator: { address: radio-emulator, parts: [radio-emulator] }
  console: { address: console, parts: [console] }
sshAddress: 127.0.0.1:7422
