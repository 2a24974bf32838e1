import type { Clock } from "#libs/clock";
import type { Share } from "#libs/contracts";
import { REORDER_QUEUES, ReorderQueue } from "#libs/i2400m";
import { type Carrier, type ChannelFeedback, DIRECTIONS, type LinkDirection } from "#libs/radio";
import type { Random } from "#libs/random";
import type { Terminal } from "../air.js";
import type { ChannelModel } from "../channel/channel-model.js";
import type { AirFlow, FlowClient, LinkState, Outlet } from "./air-flow.js";
import { LinkCounters } from "./link-counters.js";

/** A station's CINR each way, without fading. */
export interface Levels extends Readonly<Record<LinkDirection, number>> {
  /** The downlink's without interference. */
  readonly signalDb: number;
}

export interface StationSurroundings {
  readonly clock: Clock;
  toSwitch(flow: AirFlow, packet: Buffer): void;
}

/** A terminal that is in a cell, or entering it. */
export class Station implements FlowClient {
  readonly msid: string;
  readonly counters: Readonly<Record<LinkDirection, LinkCounters>>;
  /** Highest precedence first. */
  readonly flows: Record<LinkDirection, AirFlow<Station>[]> = { downlink: [], uplink: [] };
  readonly allowance = { downlink: { slots: 0, free: 0, frame: -1 }, uplink: { slots: 0, free: 0, frame: -1 } };
  stage: "ranging" | "awaiting_answer" | "registering" | "entered" | "gone" = "ranging";
  share: Share | undefined;
  readonly links: Readonly<Record<LinkDirection, LinkState>>;
  /** Its downlink without interference, and without fading. */
  private signalDb: number;
  jitter: Readonly<Record<LinkDirection, Random>>;
  private draw: Random;
  /** The one whose MCS table its links' choices come from. */
  private adaptedTo: Carrier;
  private isReportDue = false;
  private readonly freeQueues = Array.from({ length: REORDER_QUEUES }, (_, index) => index);

  constructor(
    readonly terminal: Terminal,
    /** Counts the stations that its cell has admitted. */
    readonly number: number,
    public carrier: Carrier,
    public channel: ChannelModel,
    levels: Levels,
    private readonly around: StationSurroundings,
  ) {
    this.msid = terminal.msid;
    const linkOf = (direction: LinkDirection): LinkState => {
      const cinrDb = levels[direction];
      const { choose, feedback } = carrier.adaptation[direction];
      return { meanCinrDb: cinrDb, cinrDb, mcs: choose(cinrDb), cqi: feedback?.cqiAt(cinrDb), marginDb: 0 };
    };
    this.adaptedTo = carrier;
    this.links = { downlink: linkOf("downlink"), uplink: linkOf("uplink") };
    this.signalDb = levels.signalDb;
    this.counters = { downlink: new LinkCounters(carrier.frameMs), uplink: new LinkCounters(carrier.frameMs) };
    this.draw = channel.randomFor("block errors");
    this.jitter = jitterOf(channel);
  }

  readonly random: Random = () => this.draw();

  get percent(): number | undefined {
    return this.share?.percent;
  }

  get sliceId(): string | undefined {
    return (this.flows.downlink[0] ?? this.flows.uplink[0])?.config.sliceId;
  }

  /** Over the noise floor, as last reported. */
  get receivedDb(): number {
    const { cinrDb, meanCinrDb } = this.links.downlink;
    return cinrDb + (this.signalDb - meanCinrDb);
  }

  /** Takes a look at the channel, and adapts the link to it: at once, or when the next report has arrived. */
  measure(channel: ChannelModel, levels: Levels, nowMs: number): void {
    const isNew = channel !== this.channel;
    if (isNew) {
      this.draw = channel.randomFor("block errors");
      this.jitter = jitterOf(channel);
      for (const direction of DIRECTIONS) for (const flow of this.flows[direction]) flow.steadyUntilMs = 0;
    }
    this.channel = channel;
    this.signalDb = levels.signalDb;
    const fadeDb = channel.fadeDb(nowMs);
    const feedback = this.adaptedTo === this.carrier ? this.carrier.adaptation.downlink.feedback : undefined;
    this.adaptedTo = this.carrier;
    for (const direction of DIRECTIONS) {
      const link = this.links[direction];
      link.meanCinrDb = levels[direction];
      link.cinrDb = link.meanCinrDb + fadeDb;
      if (!channel.fades) link.marginDb = 0;
      if (!feedback) this.adapt(direction, link.cinrDb, isNew);
    }
    if (feedback) this.awaitReport(feedback, nowMs);
  }

  /** The lowest that none of its flows of this direction has. */
  freeOrdinal(direction: LinkDirection): number {
    const flows = this.flows[direction];
    let ordinal = 0;
    while (flows.some((flow) => flow.ordinal === ordinal)) ordinal++;
    return ordinal;
  }

  classify(direction: LinkDirection, packet: Buffer): AirFlow | undefined {
    const flows = direction === "downlink" ? this.flows.downlink : this.flows.uplink;
    return flows.find((flow) => flow.drainedMs === undefined && flow.takes(packet));
  }

  /** Order is restored by the adapter's host in the downlink, and in the uplink here. */
  openOutlet(flow: AirFlow, hasArq: boolean): Outlet {
    const stalled = (packet: Buffer): void => {
      if (packet.length > 0) flow.counters.dropped("receiver_stalled");
    };
    const plain = (packet: Buffer): void => {
      if (flow.direction === "uplink") this.around.toSwitch(flow, packet);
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

  private awaitReport({ periodMs, delayMs }: ChannelFeedback, nowMs: number): void {
    if (this.isReportDue) return;
    const { clock } = this.around;
    this.isReportDue = true;
    clock.after((periodMs - (nowMs % periodMs)) % periodMs, () => {
      this.isReportDue = false;
      const fadeDb = this.channel.fadeDb(clock.nowMs());
      const measured = DIRECTIONS.map((way) => ({ way, cinrDb: this.links[way].meanCinrDb + fadeDb }));
      clock.after(delayMs, () => {
        for (const { way, cinrDb } of measured) this.adapt(way, cinrDb, false);
      });
    });
  }

  private adapt(direction: LinkDirection, cinrDb: number, isNewChannel: boolean): void {
    const link = this.links[direction];
    const { choose, feedback } = this.carrier.adaptation[direction];
    const mcs = choose(cinrDb - link.marginDb, link.mcs);
    link.cqi = feedback?.cqiAt(cinrDb);
    if (mcs === link.mcs && !isNewChannel) return;
    link.mcs = mcs;
    for (const flow of this.flows[direction]) flow.chooseMcs();
  }
}

function jitterOf(channel: ChannelModel): Record<LinkDirection, Random> {
  return { downlink: channel.randomFor("downlink jitter"), uplink: channel.randomFor("uplink jitter") };
}
