# Everything in one container, as the testcontainers module runs it.
hosts:
  testbed:
    address: localhost
    parts:
      [nats, switch, slice-manager, radio-manager, datapath-controller, bsfb-feedback, device-agent, radio-emulator]
