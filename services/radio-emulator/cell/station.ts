import type { Share } from "#libs/contracts";
import { REORDER_QUEUES, ReorderQueue } from "#libs/i2400m";
import {
  adaptMcs,
  type ClientClaim,
  type LinkDirection,
  type McsEntry,
  mcsForCinr,
  type Random,
  seededRandom,
} from "#libs/ieee80216";
import type { Terminal } from "../air.js";
import type { ChannelModel } from "../channel/channel-model.js";
import type { AirFlow } from "./air-flow.js";
import { LinkCounters } from "./link-counters.js";

/** The far end of a flow. */
export interface Outlet {
  plain(packet: Buffer): void;
  ordered(op: number, sequence: number, packet: Buffer): void;
  close(): void;
}

/** A terminal that is in a cell, or entering it. */
export class Station implements ClientClaim {
  readonly msid: string;
  readonly counters: Readonly<Record<LinkDirection, LinkCounters>> = {
    downlink: new LinkCounters(),
    uplink: new LinkCounters(),
  };
  /** Highest precedence first. */
  readonly flows: Record<LinkDirection, AirFlow[]> = { downlink: [], uplink: [] };
  /** What a capped client may still send, and the frame that this was last topped up for. */
  readonly allowance = { downlink: { slots: 0, free: 0, frame: -1 }, uplink: { slots: 0, free: 0, frame: -1 } };
  stage: "ranging" | "awaiting_answer" | "registering" | "entered" | "gone" = "ranging";
  share: Share | undefined;
  /** Without fading. */
  meanCinrDb = 0;
  /** As last reported, with fading. */
  cinrDb = 0;
  mcs: McsEntry;
  private draw: Random;
  private readonly freeQueues = Array.from({ length: REORDER_QUEUES }, (_, index) => index);

  constructor(
    readonly terminal: Terminal,
    readonly basicCid: number,
    public channel: ChannelModel,
    meanCinrDb: number,
    private readonly toSwitch: (key: number, packet: Buffer) => void,
  ) {
    this.msid = terminal.msid;
    this.meanCinrDb = meanCinrDb;
    this.cinrDb = meanCinrDb;
    this.mcs = mcsForCinr(meanCinrDb);
    this.draw = seededRandom("block errors", channel.seed, this.msid);
  }

  readonly random: Random = () => this.draw();

  get percent(): number | undefined {
    return this.share?.percent;
  }

  get sliceId(): string | undefined {
    return (this.flows.downlink[0] ?? this.flows.uplink[0])?.config.sliceId;
  }

  /** Takes a channel report, and adapts the link to it. */
  measure(channel: ChannelModel, meanCinrDb: number, nowMs: number): void {
    if (channel !== this.channel) this.draw = seededRandom("block errors", channel.seed, this.msid);
    this.channel = channel;
    this.meanCinrDb = meanCinrDb;
    this.cinrDb = meanCinrDb + channel.fadeDb(nowMs);
    const mcs = adaptMcs(this.mcs, this.cinrDb);
    if (mcs === this.mcs) return;
    this.mcs = mcs;
    for (const flow of [...this.flows.downlink, ...this.flows.uplink]) flow.chooseMcs();
  }

  classify(direction: LinkDirection, packet: Buffer): AirFlow | undefined {
    return this.flows[direction].find((flow) => flow.drainedMs === undefined && flow.takes(packet));
  }

  /** Order is restored by the adapter's host in the downlink, and in the uplink here. */
  openOutlet(flow: AirFlow, hasArq: boolean): Outlet {
    const stalled = (packet: Buffer): void => {
      if (packet.length > 0) flow.counters.dropped("receiver_stalled");
    };
    const plain = (packet: Buffer): void => {
      if (flow.direction === "uplink") this.toSwitch(flow.key, packet);
      else if (!this.terminal.receive(packet, undefined)) stalled(packet);
    };
    // Flows that are still draining may hold all of the adapter's queues.
    const queue = hasArq && flow.direction === "downlink" ? this.freeQueues.shift() : undefined;
    if (queue === undefined) {
      const own = hasArq ? new ReorderQueue<Buffer>(plain) : undefined;
      return { plain, ordered: (op, sequence, packet) => own?.apply({ op, sequence }, packet), close: () => {} };
    }
    return {
      plain,
      ordered: (op, sequence, packet) => {
        if (!this.terminal.receive(packet, { op, queue, sequence })) stalled(packet);
      },
      close: () => this.freeQueues.push(queue),
    };
  }
}
