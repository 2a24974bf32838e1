import { closeSync, existsSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { run } from "./command.js";
import { checked, libc } from "./libc.js";
import { isAlive, type ProcessId } from "./processes.js";

const CLONE_NEWNET = 0x40000000;

type Kind = "net" | "uts" | "user";

/** The one in which `within` is running its action. */
let visited: NetworkNamespace | undefined;

/** The network namespace of a process. It has no name or mount on the host, and ends with its last process. */
export class NetworkNamespace {
  constructor(readonly holder: ProcessId) {}

  async run(command: readonly string[], input?: string): Promise<string> {
    return this.withPath((path) => run(["nsenter", `--net=${path}`, "--", ...command], { input }));
  }

  /** Runs `ip` commands in one process. */
  async ip(...commands: string[]): Promise<void> {
    await this.run(["ip", "-batch", "-"], `${commands.join("\n")}\n`);
  }

  /** Only for a holder that is a container's, and so has a host name of its own. */
  async setHolderHostname(hostname: string): Promise<void> {
    await this.withPath((path) => run(["nsenter", `--uts=${path}`, "--", "hostname", hostname]), "uts");
  }

  /** Lends a path by which other programs can name the namespace, or another of its holder's. */
  async withPath<T>(use: (path: string) => Promise<T>, kind: Kind = "net"): Promise<T> {
    const fd = this.open(kind);
    try {
      // Without the dot, newer versions of runc take the path for this process's own namespace, and read its ids.
      return await use(`/proc/./${process.pid}/fd/${fd}`);
    } finally {
      closeSync(fd);
    }
  }

  /** Runs synchronous code inside. Sockets and devices that it opens stay there. */
  within<T>(action: () => T): T {
    if (visited === this) return action();
    const outer = visited;
    const origin = openSync("/proc/thread-self/ns/net", "r");
    try {
      this.enter();
      visited = this;
      try {
        return action();
      } finally {
        visited = outer;
        checked(libc().setns(origin, CLONE_NEWNET), "leave a network namespace");
      }
    } finally {
      closeSync(origin);
    }
  }

  /** Moves this thread inside for good. Its open sockets stay where they are. */
  enter(): void {
    const target = this.open();
    try {
      checked(libc().setns(target, CLONE_NEWNET), "enter a network namespace");
    } finally {
      closeSync(target);
    }
  }

  interfaces(): string[] {
    return this.within(() => readFileSync("/proc/thread-self/net/dev", "utf8")).match(/\S+(?=:)/g) ?? [];
  }

  /** Takes paths below /proc/sys/net. IPv6 settings are skipped on a kernel without IPv6. */
  sysctl(settings: Readonly<Record<string, number>>): void {
    this.within(() => {
      for (const [path, value] of Object.entries(settings)) {
        if (path.startsWith("ipv6/") && !existsSync("/proc/sys/net/ipv6")) continue;
        writeFileSync(`/proc/sys/net/${path}`, String(value));
      }
    });
  }

  /** Opens first and checks after, so that a reused pid can never lead into somebody else's namespace. */
  private open(kind: Kind = "net"): number {
    const path = `/proc/${this.holder.pid}/ns/${kind}`;
    const fd = existsSync(path) ? openSync(path, "r") : undefined;
    if (fd !== undefined && isAlive(this.holder)) return fd;
    if (fd !== undefined) closeSync(fd);
    throw new Error(`the network namespace of process ${this.holder.pid} is gone`);
  }
}

export interface VethEnd {
  readonly namespace: NetworkNamespace;
  readonly name: string;
  /** `ip link` options, such as "mtu 1400". */
  readonly options?: string;
}

/**
 * Joins two namespaces; the link never appears on the host. `far` computes its own checksums, because Open vSwitch's
 * userspace datapath forwards frames as they are.
 */
export async function createVeth(near: VethEnd, far: VethEnd): Promise<void> {
  await far.namespace.withPath((path) =>
    near.namespace.ip(
      `link add ${near.name} ${near.options ?? ""} type veth peer name ${far.name} ${far.options ?? ""} netns ${path}`,
    ),
  );
  await far.namespace.run(["ethtool", "--offload", far.name, "tx", "off"]);
}
