import type { KV } from "nats";
import { NodeRecord } from "#libs/contracts";
import { type RunningTestbed, readToken, splitAddress } from "#libs/home";
import { Channels } from "#libs/rpc";
import { type Collection, Lease, notFound, quoted, type ServiceContext, unavailable } from "#libs/service-kit";

export interface OtherAgent {
  readonly name: string;
  readonly address: string;
  readonly channels: Channels;
  readonly nodes: Collection<NodeRecord>;
}

/** Forwarded calls carry their caller's signal, and with it the caller's deadline. */
const FORWARDING_MS = 60_000;

type Site = NonNullable<RunningTestbed["site"]>;

/** The device-agents of a site. Each writes the records of its own nodes, and reads the others'. */
export class Fleet {
  private readonly known = new Map<string, OtherAgent>();
  private isStale = true;
  private turn: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly name: string,
    private readonly context: ServiceContext,
    private readonly directory: KV,
  ) {}

  static async join(context: ServiceContext, { instance, advertised }: Site): Promise<Fleet> {
    const { bus, testbed } = context;
    const fleet = new Fleet(instance, context, await bus.bucket("agents"));
    await fleet.directory.put(instance, `${advertised}:${splitAddress(testbed.services["device-agent"]).port}`);
    bus.subscribe("nodeChanged", () => {
      fleet.isStale = true;
    });
    return fleet;
  }

  /** `fresh` reads the store even if no event has said that anything changed. */
  async others(fresh = false): Promise<OtherAgent[]> {
    if (fresh || this.isStale) {
      this.isStale = false;
      await this.context.bus
        .whileConnected(() => this.reload())
        .catch(() => {
          this.isStale = true;
          throw unavailable("STORE_UNAVAILABLE", 'NATS did not say where the nodes are; see "airslice status"');
        });
    }
    return [...this.known.values()];
  }

  async named(name: string): Promise<OtherAgent> {
    const others = await this.others(true);
    const agent = others.find((other) => other.name === name);
    if (agent) return agent;
    throw notFound(
      "NO_SUCH_HOST",
      `no device-agent is named ${quoted(name)}; use ${[this, ...others].map((known) => known.name).join(" or ")}`,
    );
  }

  /** Runs while no other agent creates nodes, so that a position or an MSID is given out once. */
  exclusive<T>(create: (elsewhere: NodeRecord[]) => Promise<T>): Promise<T> {
    const result = this.turn.then(async () => {
      await this.others(true);
      const lease = new Lease(await this.context.bus.bucket("leases"), "node-creation", this.name, () => {});
      await lease.acquire(20);
      try {
        return await create((await this.others(true)).flatMap(({ nodes }) => nodes.values()));
      } finally {
        await lease.release();
      }
    });
    this.turn = result.catch(() => {});
    return result;
  }

  private connect(address: string): Channels {
    const { home, testbed } = this.context;
    const addresses = { ...testbed.services, "device-agent": address };
    return new Channels({
      addresses,
      ca: testbed.ca,
      token: readToken(home.serviceTokenFile),
      deadlineMs: FORWARDING_MS,
      isService: true,
    });
  }

  private async reload(): Promise<void> {
    const entries: [name: string, address: string][] = [];
    for await (const entry of await this.directory.history())
      if (entry.key !== this.name) entries.push([entry.key, entry.string()]);
    for (const [name, address] of entries) {
      const before = this.known.get(name);
      await before?.nodes.reload();
      if (before?.address === address) continue;
      before?.channels.close();
      const nodes = before?.nodes ?? (await this.context.store.ofInstance(name, "nodes", NodeRecord));
      this.known.set(name, { name, address, nodes, channels: this.connect(address) });
    }
  }
}
