# A whole testbed, with a container for each service. docs/deployment.md says how to use it, and why each capability.

x-service: &service
  image: airslice
  pull_policy: never
  restart: unless-stopped
  user: "1000:0"
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  volumes: [site:/site:ro]
  depends_on:
    nats: { condition: service_healthy }

# These make namespaces, which the engine's own seccomp and AppArmor profiles forbid.
x-makes-namespaces: &makes-namespaces
  user: "0:0"
  security_opt: [no-new-privileges, seccomp=unconfined, apparmor=unconfined]
  devices: [/dev/net/tun]
  stop_grace_period: 2m

x-beside-switch: &beside-switch
  pid: service:switch
  environment: { AIRSLICE_SWITCH_HOME: /switch }
  depends_on:
    nats: { condition: service_healthy }
    switch: { condition: service_healthy }

x-often: &often { interval: 3s, timeout: 5s, retries: 5, start_period: 2m }

services:
  secrets:
    image: airslice
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args: { BASE: "${AIRSLICE_BASE_IMAGE:-node:22-bookworm-slim}" }
    command: [init, deploy/container/compose.yaml]
    user: "1000:0"
    cap_drop: [ALL]
    network_mode: none
    volumes: [site:/site]

  nats:
    <<: *service
    command: [host, nats]
    volumes: [site:/site:ro, nats:/var/lib/airslice]
    depends_on:
      secrets: { condition: service_completed_successfully }
    healthcheck: { <<: *often, test: [CMD, airslice-health, nats, "7400"] }

  switch:
    <<: [*makes-namespaces, *service]
    command: [host, switch]
    cap_add: [NET_ADMIN, NET_RAW, SYS_ADMIN]
    volumes: [site:/site:ro, switch:/var/lib/airslice]
    healthcheck: { <<: *often, test: [CMD, airslice-health, switch] }

  slice-manager:
    <<: [*beside-switch, *makes-namespaces, *service]
    command: [host, slice-manager]
    # As device-agent; NET_RAW is for packets over the MTU, and SETPCAP and NET_BIND_SERVICE for slirp4netns's sandbox.
    cap_add:
      [
        CHOWN,
        DAC_OVERRIDE,
        FOWNER,
        FSETID,
        KILL,
        NET_ADMIN,
        NET_BIND_SERVICE,
        NET_RAW,
        SETGID,
        SETPCAP,
        SETUID,
        SYS_ADMIN,
        SYS_CHROOT,
        SYS_PTRACE,
      ]
    volumes: [site:/site:ro, switch:/switch, slices:/var/lib/airslice]
    ports: ["127.0.0.1:7401:7401", "127.0.0.1:7422:7422"]
    healthcheck: { <<: *often, test: [CMD, airslice-health, ready, "7411"] }

  radio-manager:
    <<: *service
    command: [host, radio-manager]
    ports: ["127.0.0.1:7402:7402"]
    healthcheck: { <<: *often, test: [CMD, airslice-health, ready, "7412"] }

  datapath-controller:
    <<: [*beside-switch, *makes-namespaces, *service]
    command: [host, datapath-controller]
    cap_add: [NET_ADMIN, NET_RAW, SYS_ADMIN]
    volumes: [site:/site:ro, switch:/switch]
    ports: ["127.0.0.1:7403:7403"]
    healthcheck: { <<: *often, test: [CMD, airslice-health, ready, "7413"] }

  bsfb-feedback:
    <<: *service
    command: [host, bsfb-feedback]
    ports: ["127.0.0.1:7404:7404"]
    healthcheck: { <<: *often, test: [CMD, airslice-health, ready, "7414"] }

  device-agent:
    <<: [*makes-namespaces, *service]
    command: [host, device-agent]
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER, FSETID, KILL, NET_ADMIN, SETGID, SETUID, SYS_ADMIN, SYS_CHROOT, SYS_PTRACE]
    volumes: [site:/site:ro, nodes:/var/lib/airslice]
    ports: ["127.0.0.1:7405:7405"]
    healthcheck: { <<: *often, test: [CMD, airslice-health, ready, "7415"] }

  radio-emulator:
    <<: *service
    command: [host, radio-emulator]
    ports: ["127.0.0.1:7406:7406"]
    healthcheck: { <<: *often, test: [CMD, airslice-health, ready, "7416"] }

  console:
    <<: *service
    command: [host, console]
    ports: ["127.0.0.1:7408:7408"]
    healthcheck: { <<: *often, test: [CMD, airslice-health, page, "7408"] }

volumes:
  site:
  nats:
  switch:
  slices:
  nodes:
