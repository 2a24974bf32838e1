import { type cellApi, Qos, type Share } from "#libs/contracts";
import {
  AIR_MTU,
  type Burst,
  type BurstFormat,
  type Carrier,
  type ClientClaim,
  drawDelayMs,
  type FlowClaim,
  type FlowMac,
  type FlowParts,
  type LinkDirection,
  type McsEntry,
  mcsUnder,
  type PacketTest,
  packetTest,
  type Sdu,
} from "#libs/radio";
import type { Random } from "#libs/random";
import type { Terminal } from "../air.js";
import type { ChannelModel } from "../channel/channel-model.js";
import { ArqWindow } from "./arq-window.js";
import { Backlog } from "./backlog.js";
import { LinkCounters } from "./link-counters.js";
import type { SliceMemory } from "./slice-memory.js";
import { TracedRate } from "./traced-rate.js";

/** V8 folds a module's own constant into the code, and not an imported one. */
const MAX_PACKET_BYTES = AIR_MTU;

/** The far end of a flow. */
export interface Outlet {
  plain(packet: Buffer): void;
  ordered(op: number, sequence: number, packet: Buffer): void;
  close(): void;
}

/** One direction of a station's radio link. */
export interface LinkState {
  /** Without fading. */
  meanCinrDb: number;
  /** As last reported, with fading. */
  cinrDb: number;
  /** Link adaptation's choice. */
  mcs: McsEntry;
  /** As last reported, where the radio has one. */
  cqi: number | undefined;
  /** What the outer loop of link adaptation takes off each report. */
  marginDb: number;
}

/** The station that a flow belongs to. */
export interface FlowClient extends ClientClaim {
  readonly number: number;
  readonly terminal: Terminal;
  readonly carrier: Carrier;
  readonly channel: ChannelModel;
  readonly links: Readonly<Record<LinkDirection, LinkState>>;
  readonly random: Random;
  readonly jitter: Readonly<Record<LinkDirection, Random>>;
  readonly share: Share | undefined;
  readonly counters: Readonly<Record<LinkDirection, LinkCounters>>;
  /** What a capped client may still send, and the frame that this was last topped up for. */
  readonly allowance: Readonly<Record<LinkDirection, { slots: number; free: number; frame: number }>>;
  freeOrdinal(direction: LinkDirection): number;
  openOutlet(flow: AirFlow, hasArq: boolean): Outlet;
}

/** One service flow on the air: its queue, its claim on each frame, and its bursts. */
export class AirFlow<Client extends FlowClient = FlowClient> implements FlowClaim, BurstFormat {
  readonly key: number;
  readonly priority: number;
  readonly ordinal: number;
  readonly counters: LinkCounters;
  readonly takes: PacketTest;
  mcs: McsEntry;
  bytesPerSlot = 0;
  /** The last one that it was prepared or sent in. */
  frame = 0;
  demandSlots = 0;
  guaranteedSlots = 0;
  isPreGranted = false;
  isClosed = false;
  /** Until its set-up messages have been exchanged, packets only queue. */
  established = false;
  /** It was removed. From this time on it goes as soon as it is empty. */
  drainedMs: number | undefined;
  /** Its subframe visits it in each frame. */
  listed = false;
  /** Its claim stands until then, unless something happens to it. In a crowded cell, most flows just wait. */
  steadyUntilMs = 0;
  readonly lastBurst = { frame: -1, slots: 0 };
  /** The IP bytes that the last burst brought across. */
  burstGoodBytes = 0;

  /** It is an uplink flow without unsolicited grants. */
  private readonly mustAsk: boolean;
  private readonly link: LinkState;
  private readonly backlog: Backlog;
  private readonly mac: FlowMac;
  private readonly window: ArqWindow | undefined;
  private readonly outlet: Outlet;
  /** While its client's channel has a capacity trace for its direction. */
  private traced: TracedRate | undefined;
  private sequence = 0;
  /** Of the burst that is being sent. */
  private nowMs = 0;
  private errors = { cinrDb: Number.NaN, rate: 0 };

  constructor(
    public config: cellApi.CellFlow,
    readonly direction: LinkDirection,
    readonly client: Client,
    readonly connection: number,
    readonly memory: SliceMemory,
    nowMs: number,
  ) {
    const qos = config.qos ?? Qos.fromPartial({});
    this.key = config.key;
    this.priority = config.priority;
    this.ordinal = client.freeOrdinal(direction);
    this.mustAsk = direction === "uplink" && qos.grantIntervalMs === 0;
    this.takes = packetTest(config.classifier);
    this.counters = new LinkCounters(client.carrier.frameMs, client.counters[direction]);
    this.backlog = new Backlog(qos, client.carrier, nowMs, memory, this.counters, client.terminal);
    const parts: FlowParts = {
      direction,
      qos,
      station: client.number,
      connection,
      ordinal: this.ordinal,
      random: client.random,
      waiting: this.backlog,
      carrier: () => client.carrier,
      decoded: (isDamaged) => this.decoded(isDamaged),
      take: () => this.take(),
      arrived: (sdu, atMs) => this.arrived(sdu, atMs),
      lost: (sdu) => this.lost(sdu, "block_error"),
    };
    this.mac = client.carrier.openFlow(parts, nowMs);
    const isReordered = !!qos.arq && !this.mac.keepsOrder;
    this.outlet = client.openOutlet(this, isReordered);
    this.window = isReordered ? new ArqWindow(this.outlet.ordered) : undefined;
    this.link = client.links[direction];
    this.mcs = this.link.mcs;
    this.chooseMcs();
  }

  get deadlineMs(): number {
    return this.backlog.deadlineMs;
  }

  get queuedPackets(): number {
    return this.backlog.packets + this.mac.heldPackets;
  }

  get queuedBytes(): number {
    return this.backlog.bytes;
  }

  get isBusy(): boolean {
    return this.queuedPackets > 0 || (this.mac.isPeriodic && this.drainedMs === undefined);
  }

  waitingSinceMs(afterSlots: number): number {
    const { queue } = this.backlog;
    let bytes = (afterSlots - this.grantSlots) * this.bytesPerSlot;
    for (let index = 0, sdu = queue.at(0); sdu; sdu = queue.at(++index)) {
      bytes -= sdu.packet.length;
      if (bytes < 0) return sdu.arrivedMs;
    }
    return Number.POSITIVE_INFINITY;
  }

  /** Takes settings that differ only in what a flow can change while it holds packets. */
  reconfigure(config: cellApi.CellFlow): void {
    this.config = config;
    this.backlog.setQueue(config.qos?.queue, this.client.carrier.queueBytes);
    this.chooseMcs();
  }

  chooseMcs(): void {
    this.mcs = mcsUnder(this.config.mcsPolicy, this.link.mcs, this.client.carrier.adaptation[this.direction]);
    this.bytesPerSlot = this.mcs.bytesPerSlot;
    this.errors.cinrDb = Number.NaN;
    this.steadyUntilMs = 0;
  }

  push(packet: Buffer, nowMs: number): void {
    this.steadyUntilMs = 0;
    if (packet.length > MAX_PACKET_BYTES) this.counters.dropped("too_large");
    else if (packet.length === 0) this.counters.dropped("not_ipv4");
    else if (!this.backlog.queue.push(packet, nowMs, this.mustAsk ? this.drawRequestDelayMs() : 0))
      this.backlog.drop(packet, "queue_full");
  }

  /** Sets the claim for a frame. */
  prepare(frame: number, nowMs: number): void {
    const { backlog, mac } = this;
    this.frame = frame;
    backlog.shed(nowMs);
    if (!this.established) return;
    mac.beginFrame(nowMs, frame);
    backlog.measure(nowMs);
    if (this.traced || this.client.channel.isTraced) this.followTrace(nowMs);
    this.isPreGranted = !!mac.isPreGranted;
    const guaranteed = backlog.hasGuarantee ? backlog.guaranteed : undefined;
    this.demandSlots = this.slotsFor(mac.demandBytes(backlog.allowed), backlog.allowed.bytes);
    this.guaranteedSlots = this.slotsFor(mac.guaranteedBytes(guaranteed), guaranteed?.bytes);
    this.steadyUntilMs = !this.traced && mac.isSteady && backlog.packets > 0 ? backlog.steadyUntilMs : 0;
  }

  /** Sends one burst, and returns the slots that it took. */
  send(slots: number, frame: number, nowMs: number, tap: Burst["tap"]): number {
    const { backlog, mac, grantSlots, traced, direction, mcs } = this;
    if (slots <= grantSlots) return 0;
    this.frame = frame;
    this.steadyUntilMs = 0;
    this.lastBurst.frame = frame;
    this.burstGoodBytes = 0;
    this.nowMs = nowMs;
    // A packet begun in the slack of a guaranteed burst would have its rest guaranteed too.
    if (slots <= this.guaranteedSlots) backlog.allowed.packets = backlog.guaranteed.packets;
    const retransmissionsBefore = mac.retransmissions;
    const roomBytes = traced ? mac.demandBytes(backlog.allowed) : this.client.carrier.bytesIn(slots - grantSlots, this);
    const waitingBytes = backlog.bytes;
    traced?.open(slots - grantSlots);
    const { cinrDb, rate: blockErrorRate } = this.errorsAt(nowMs);
    const sentBytes = mac.send({ frame, direction, mcs, roomBytes, nowMs, cinrDb, blockErrorRate, tap });
    if (mac.retransmissions > retransmissionsBefore) traced?.charge(sentBytes - (waitingBytes - backlog.bytes));
    // The slots of a packet that is not yet whole carry a report of the queue, as its fragments would.
    if (traced && !mac.isPeriodic) backlog.reveal();
    this.lastBurst.slots = traced
      ? grantSlots + traced.close(slots - grantSlots, backlog.allowed.packets > 0)
      : this.slotsTaken(sentBytes, slots);
    this.counters.used(frame, this.lastBurst.slots, mac.retransmissions - retransmissionsBefore);
    return this.lastBurst.slots;
  }

  /** Drops what is left, and returns how many packets that was. */
  close(reason: string): number {
    const packets = this.queuedPackets;
    for (const sdu of this.mac.abandon()) this.lost(sdu, reason);
    while (this.backlog.queue.length > 0) this.backlog.discard(reason);
    this.isClosed = true;
    this.drainedMs = 0;
    this.established = false;
    this.demandSlots = 0;
    this.steadyUntilMs = 0;
    this.outlet.close();
    return packets;
  }

  private drawRequestDelayMs(): number {
    const { carrier, jitter } = this.client;
    const { requestDelayMs = 0, requestJitterMs = 0 } = carrier.air;
    this.backlog.requestDelayMs = requestDelayMs + requestJitterMs;
    return drawDelayMs(requestDelayMs, requestJitterMs, jitter.uplink);
  }

  /** A downlink burst includes its own grant. The frame runner charges an uplink burst's to the downlink. */
  private get grantSlots(): number {
    return this.direction === "downlink" ? this.client.carrier.grantSlots.downlink : 0;
  }

  /** `packetBytes` are those of the burst's new packets. */
  private slotsFor(burstBytes: number, packetBytes = 0): number {
    if (burstBytes === 0) return 0;
    const slots = this.traced ? this.traced.slotsFor(packetBytes) : this.client.carrier.slotsFor(burstBytes, this);
    return slots === 0 ? 0 : this.grantSlots + slots;
  }

  private slotsTaken(sentBytes: number, granted: number): number {
    const { carrier } = this.client;
    const slots = this.slotsFor(sentBytes);
    const isCutShort = carrier.hasBlockSizes && slots > 0 && granted < this.demandSlots;
    return isCutShort && carrier.bytesIn(slots, this) === carrier.bytesIn(granted, this) ? granted : slots;
  }

  /** A frame stands for the time since the last one of its direction. A fixed MCS is still the most that a slot holds. */
  private followTrace(nowMs: number): void {
    const { channel, carrier } = this.client;
    const capacity = channel.capacity[this.direction];
    this.traced = capacity && (this.traced ?? new TracedRate());
    if (!capacity || !this.traced) return;
    const slots = carrier.slotsIn(this.frame, this.direction) - this.grantSlots;
    let frames = 1;
    while (frames <= this.frame && carrier.slotsIn(this.frame - frames, this.direction) === 0) frames++;
    const most = this.config.mcsPolicy?.fixed ? this.mcs.bytesPerSlot : Number.POSITIVE_INFINITY;
    this.bytesPerSlot = Math.min(most, capacity.bytesBetween(nowMs - frames * carrier.frameMs, nowMs) / slots);
    this.traced.bytesPerSlot = this.bytesPerSlot;
  }

  private errorsAt(nowMs: number): { cinrDb?: number; rate: number } {
    const { channel, carrier } = this.client;
    if (channel.blockErrorRate !== undefined) return { rate: channel.blockErrorRate };
    const cinrDb = this.link.meanCinrDb + channel.fadeDb(nowMs);
    if (cinrDb !== this.errors.cinrDb)
      this.errors = { cinrDb, rate: carrier.adaptation[this.direction].blockErrorRate(this.mcs, cinrDb) };
    return this.errors;
  }

  /** Without fading the reports are exact, and with a fixed rate or MCS no other choice would help. */
  private decoded(isDamaged: boolean): void {
    const { link } = this;
    const { channel, carrier } = this.client;
    if (!channel.fades || channel.blockErrorRate !== undefined || this.mcs !== link.mcs) return;
    link.marginDb = carrier.adaptation[this.direction].feedback?.marginAfter(link.marginDb, isDamaged) ?? 0;
  }

  private take(): Sdu | undefined {
    const { backlog, traced } = this;
    if (traced && !traced.covers(backlog.queue.at(0)?.packet.length ?? 0)) return undefined;
    const sdu = !this.window || this.window.admits(this.sequence) ? backlog.take(this.nowMs) : undefined;
    if (!sdu) return undefined;
    sdu.sequence = this.sequence++;
    traced?.charge(sdu.packet.length);
    return sdu;
  }

  private arrived({ packet, sequence, arrivedMs }: Sdu, nowMs: number): void {
    this.burstGoodBytes += packet.length;
    this.counters.carried(this.lastBurst.frame, packet.length, Math.max(0, nowMs - arrivedMs));
    if (this.window) this.window.settle(sequence, packet);
    else this.outlet.plain(packet);
  }

  private lost({ sequence }: Sdu, reason: string): void {
    this.counters.dropped(reason);
    this.window?.settle(sequence, undefined);
  }
}
