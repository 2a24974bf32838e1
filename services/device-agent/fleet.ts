import { setTimeout as sleep } from "node:timers/promises";
import type { KV } from "@nats-io/kv";
import { Turns } from "#libs/clock";
import { NodeRecord } from "#libs/contracts";
import { type Site, splitAddress } from "#libs/home";
import { notFound, quoted, unavailable } from "#libs/refusals";
import type { Channels } from "#libs/rpc";
import { type Collection, channelsTo, entriesOf, Lease, type ServiceContext } from "#libs/service-kit";

export interface OtherAgent {
  readonly name: string;
  readonly address: string;
  readonly channels: Channels;
  readonly nodes: Collection<NodeRecord>;
}

const STORE_PATIENCE_MS = 1000;

/** The device-agents of a site. Each writes the records of its own nodes, and reads the others'. */
export class Fleet {
  private readonly known = new Map<string, OtherAgent>();
  private readonly creations = new Turns();
  private isStale = false;
  private reading: Promise<void> = Promise.resolve();
  private nextReading: Promise<void> | undefined;

  private constructor(
    readonly name: string,
    private readonly context: ServiceContext,
    private readonly directory: KV,
  ) {}

  static async join(context: ServiceContext, { instance, advertised }: Site): Promise<Fleet> {
    const { bus, testbed } = context;
    const fleet = new Fleet(instance, context, await bus.bucket("agents"));
    await fleet.directory.put(instance, `${advertised}:${splitAddress(testbed.services["device-agent"]).port}`);
    const doubt = (): void => {
      fleet.isStale = true;
    };
    bus.subscribe("nodeChanged", doubt);
    bus.onStatus(doubt);
    await fleet.others();
    return fleet;
  }

  /** As the store has them now. */
  async others(): Promise<OtherAgent[]> {
    this.nextReading ??= this.reading
      .catch(() => {})
      .then(() => {
        this.nextReading = undefined;
        this.reading = this.reload();
        return this.reading;
      });
    await this.nextReading;
    return [...this.known.values()];
  }

  /** Asks the store only if an event has said that something changed, and makes do without its answer. */
  async lastKnown(): Promise<OtherAgent[]> {
    const reading = this.isStale ? this.others() : this.reading;
    await Promise.race([reading.catch(() => {}), sleep(STORE_PATIENCE_MS)]);
    return [...this.known.values()];
  }

  async named(name: string): Promise<OtherAgent> {
    const others = await this.others();
    const agent = others.find((other) => other.name === name);
    if (agent) return agent;
    throw notFound(
      "NO_SUCH_HOST",
      `no device-agent is named ${quoted(name)}; use ${[this, ...others].map((known) => known.name).join(" or ")}`,
    );
  }

  /** Runs while no other agent creates nodes, so that a position or an MSID is given out once. */
  exclusive<T>(create: (elsewhere: NodeRecord[]) => Promise<T>): Promise<T> {
    return this.creations.run(async () => {
      // Without NATS this fails, where the lease would wait.
      await this.others();
      const lease = new Lease(await this.context.bus.bucket("leases"), "node-creation", this.name, () => {});
      await lease.acquire(20);
      try {
        return await create((await this.others()).flatMap(({ nodes }) => nodes.values()));
      } finally {
        await lease.release();
      }
    });
  }

  private async reload(): Promise<void> {
    const { bus, store } = this.context;
    this.isStale = false;
    try {
      for (const entry of await bus.whileConnected(() => entriesOf(bus, "agents"))) {
        const [name, address] = [entry.key, Buffer.from(entry.value).toString()];
        if (name === this.name) continue;
        const before = this.known.get(name);
        await before?.nodes.reload();
        if (before?.address === address) continue;
        before?.channels.close();
        const nodes = before?.nodes ?? (await store.ofInstance(name, "nodes", NodeRecord));
        this.known.set(name, { name, address, nodes, channels: channelsTo(this.context, "device-agent", address) });
      }
    } catch {
      this.isStale = true;
      throw unavailable("STORE_UNAVAILABLE", 'nats-server did not say where the nodes are; see "airslice status"');
    }
  }
}
