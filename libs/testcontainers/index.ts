import { AbstractStartedContainer, GenericContainer, type StartedTestContainer, Wait } from "testcontainers";
import { type ConnectOptions, connect, eachService, SERVICE_NAMES, type Testbed } from "#libs/client";

const [FIRST_PORT, FIRST_PROBE_PORT] = [7401, 7411];
const STARTUP_MS = 120_000;

/** As docker-compose.yml gives the services that make namespaces and run containers. */
const CAPABILITIES = [
  "CHOWN",
  "DAC_OVERRIDE",
  "FOWNER",
  "FSETID",
  "KILL",
  "NET_ADMIN",
  "NET_BIND_SERVICE",
  "NET_RAW",
  "SETGID",
  "SETPCAP",
  "SETUID",
  "SYS_ADMIN",
  "SYS_CHROOT",
  "SYS_PTRACE",
];

/** A whole testbed in one container, from the image that deploy/Dockerfile builds. */
export class AirsliceContainer extends GenericContainer {
  constructor(image = "airslice") {
    super(image);
    const probePorts = SERVICE_NAMES.map((_, index) => FIRST_PROBE_PORT + index);
    this.withExposedPorts(...SERVICE_NAMES.map((_, index) => FIRST_PORT + index))
      .withDroppedCapabilities("ALL")
      .withAddedCapabilities(...CAPABILITIES)
      .withHealthCheck({
        test: ["CMD-SHELL", `airslice-health ready ${probePorts.join(" ")}`],
        interval: 1000,
        startPeriod: STARTUP_MS,
      })
      .withWaitStrategy(Wait.forHealthCheck())
      .withStartupTimeout(STARTUP_MS);
    this.hostConfig.SecurityOpt = ["no-new-privileges", "seccomp=unconfined", "apparmor=unconfined"];
    this.hostConfig.Devices = [
      { PathOnHost: "/dev/net/tun", PathInContainer: "/dev/net/tun", CgroupPermissions: "rw" },
    ];
    // Slices keep their files in overlays, which cannot lie on the container's own.
    this.createOpts.Volumes = { "/var/lib/airslice": {} };
  }

  override async start(): Promise<StartedAirsliceContainer> {
    const started = await super.start();
    const read = async (name: string): Promise<string> => (await started.exec(["cat", `/site/${name}`])).stdout;
    return new StartedAirsliceContainer(started, await read("ca.crt"), (await read("admin.token")).trim());
  }
}

export class StartedAirsliceContainer extends AbstractStartedContainer {
  /** Connected as the administrator. */
  readonly testbed: Testbed;
  private readonly connections: Testbed[] = [];

  constructor(
    container: StartedTestContainer,
    readonly ca: string,
    readonly adminToken: string,
  ) {
    super(container);
    this.testbed = this.connect();
  }

  /** HOST:PORT of the one address that serves every public service, for clients in other languages. */
  get api(): string {
    return `${this.getHost()}:${this.getMappedPort(FIRST_PORT)}`;
  }

  /** Another connection, as with a user's token. Stopping the container closes them all. */
  connect(options: Omit<ConnectOptions, "address" | "addresses" | "ca" | "home" | "profile"> = {}): Testbed {
    const addresses = eachService((_, index) => `${this.getHost()}:${this.getMappedPort(FIRST_PORT + index)}`);
    const connection = connect({ token: this.adminToken, ...options, addresses, ca: this.ca });
    this.connections.push(connection);
    return connection;
  }

  protected override async containerStopping(): Promise<void> {
    for (const connection of this.connections) connection.close();
  }
}
