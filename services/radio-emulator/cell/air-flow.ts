import { type cellApi, Qos } from "#libs/contracts";
import {
  AIR_MTU,
  blockErrorRate,
  burstBytesFor,
  encodeBandwidthRequest,
  encodeDataPdu,
  type FlowClaim,
  type LinkDirection,
  MAP_ENTRY_SLOTS,
  type McsEntry,
  MOST_ROBUST_MCS,
  PIGGYBACK_BYTES,
  type Piece,
  type Sdu,
  Transmitter,
} from "#libs/ieee80216";
import { mcsUnder, type PacketTest, packetTest } from "#libs/radio";
import { ArqWindow } from "./arq-window.js";
import { Backlog } from "./backlog.js";
import { LinkCounters } from "./link-counters.js";
import type { Outlet, Station } from "./station.js";
import { UplinkAccess } from "./uplink-access.js";

/** One service flow on the air: its queue, its claim on each frame, and its bursts. */
export class AirFlow implements FlowClaim {
  readonly key: number;
  readonly priority: number;
  readonly counters: LinkCounters;
  readonly takes: PacketTest;
  mcs: McsEntry = MOST_ROBUST_MCS;
  bytesPerSlot: number = MOST_ROBUST_MCS.bytesPerSlot;
  demandSlots = 0;
  guaranteedSlots = 0;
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

  private readonly backlog: Backlog;
  private readonly transmitter: Transmitter;
  private readonly access: UplinkAccess | undefined;
  private readonly window: ArqWindow | undefined;
  private readonly outlet: Outlet;
  private readonly mapSlots: number;
  private sequence = 0;
  private errors = { cinrDb: Number.NaN, rate: 0 };

  constructor(
    public config: cellApi.CellFlow,
    readonly direction: LinkDirection,
    readonly client: Station,
    readonly cid: number,
    nowMs: number,
  ) {
    const qos = config.qos ?? Qos.fromPartial({});
    this.key = config.key;
    this.priority = config.priority;
    this.takes = packetTest(config.classifier);
    this.counters = new LinkCounters(client.counters[direction]);
    this.backlog = new Backlog(qos, nowMs, (reason) => this.counters.dropped(reason));
    this.access = direction === "uplink" ? new UplinkAccess(qos, nowMs) : undefined;
    this.mapSlots = direction === "downlink" ? MAP_ENTRY_SLOTS.downlink : 0;
    this.outlet = client.openOutlet(this, !!qos.arq);
    this.window = qos.arq ? new ArqWindow(this.outlet.ordered) : undefined;
    const ports = {
      take: () => this.take(),
      arrived: (sdu: Sdu, atMs: number) => this.arrived(sdu, atMs),
      lost: (sdu: Sdu) => this.lost(sdu, "block_error"),
    };
    this.transmitter = new Transmitter(ports, !!qos.arq, client.random);
    this.chooseMcs();
  }

  get deadlineMs(): number {
    return this.backlog.deadlineMs;
  }

  get queuedPackets(): number {
    return this.backlog.queue.length + this.transmitter.packets;
  }

  get isBusy(): boolean {
    return this.queuedPackets > 0 || (!!this.access?.isPeriodic && this.drainedMs === undefined);
  }

  chooseMcs(): void {
    this.mcs = mcsUnder(this.config.mcsPolicy, this.client.mcs);
    this.bytesPerSlot = this.mcs.bytesPerSlot;
    this.errors.cinrDb = Number.NaN;
    this.steadyUntilMs = 0;
  }

  push(packet: Buffer, nowMs: number): void {
    this.steadyUntilMs = 0;
    if (packet.length > AIR_MTU) this.counters.dropped("too_large");
    else if (packet.length === 0) this.counters.dropped("not_ipv4");
    else if (!this.backlog.queue.push(packet, nowMs)) this.counters.dropped("queue_full");
  }

  /** Sets the claim for a frame. */
  prepare(nowMs: number): void {
    const { backlog, transmitter, access } = this;
    backlog.shed(nowMs);
    if (!this.established) return;
    transmitter.updateDue(nowMs);
    const hasKnown = backlog.knownPackets + transmitter.duePackets > 0;
    if (!access || access.open(nowMs, backlog.queue.length > backlog.knownPackets, hasKnown)) backlog.reveal();
    backlog.measure(nowMs);

    const signallingBytes = access ? access.requestBytes + access.unusedBytes : 0;
    this.demandSlots = this.slotsFor(backlog.allowed, signallingBytes);
    const periodicBytes = access?.isPeriodic ? signallingBytes : 0;
    this.guaranteedSlots = backlog.hasGuarantee
      ? this.slotsFor(backlog.guaranteed, periodicBytes)
      : Math.ceil(periodicBytes / this.bytesPerSlot);
    const onlyWaits = !access && backlog.queue.length > 0 && !transmitter.hasRetries;
    this.steadyUntilMs = onlyWaits ? backlog.steadyUntilMs : 0;
  }

  /** Sends one burst, and returns the slots that it took. */
  send(slots: number, frame: number, nowMs: number, tap: ((pdu: Buffer) => void) | undefined): number {
    const { backlog, transmitter, access } = this;
    const room = (slots - this.mapSlots) * this.bytesPerSlot;
    if (room <= 0) return 0;
    this.steadyUntilMs = 0;
    this.lastBurst.frame = frame;
    this.burstGoodBytes = 0;
    // A packet begun in the slack of a guaranteed burst would have its rest guaranteed too.
    if (slots <= this.guaranteedSlots) backlog.allowed.packets = backlog.guaranteed.packets;
    const piggybacks = !!access && !access.isUnsolicited;
    const requestedBytes = (): number | undefined => (piggybacks ? backlog.queue.bytes : undefined);
    const retransmissionsBefore = transmitter.retransmissions;
    let bytes = transmitter.send(room, {
      nowMs,
      blockErrorRate: this.blockErrorRate(nowMs),
      extraBytes: piggybacks ? PIGGYBACK_BYTES : 0,
      tap:
        tap &&
        ((pieces: readonly Piece[], isFirst: boolean) =>
          tap(encodeDataPdu(this.cid, pieces, isFirst ? requestedBytes() : undefined))),
    });
    if (access && bytes === 0) {
      bytes = Math.min(room, access.requestBytes + access.unusedBytes);
      if (access.asking) tap?.(encodeBandwidthRequest(this.cid, backlog.queue.bytes));
    }
    if (bytes > 0 && piggybacks) backlog.reveal();
    if (bytes > 0) access?.served();
    this.lastBurst.slots = bytes === 0 ? 0 : this.mapSlots + Math.ceil(bytes / this.bytesPerSlot);
    this.counters.used(frame, this.lastBurst.slots, transmitter.retransmissions - retransmissionsBefore);
    return this.lastBurst.slots;
  }

  /** Drops what is left, and returns how many packets that was. */
  close(reason: string): number {
    const packets = this.queuedPackets;
    for (const sdu of this.transmitter.abandon()) this.lost(sdu, reason);
    while (this.backlog.queue.length > 0) this.backlog.discard(reason);
    this.drainedMs = 0;
    this.established = false;
    this.demandSlots = 0;
    this.steadyUntilMs = 0;
    this.outlet.close();
    return packets;
  }

  private slotsFor({ packets, bytes }: { packets: number; bytes: number }, signallingBytes: number): number {
    const dataBytes = burstBytesFor(packets + this.transmitter.duePackets, bytes + this.transmitter.dueBytes);
    const burstBytes = dataBytes > 0 ? dataBytes + (this.access ? PIGGYBACK_BYTES : 0) : signallingBytes;
    return burstBytes === 0 ? 0 : this.mapSlots + Math.ceil(burstBytes / this.bytesPerSlot);
  }

  private blockErrorRate(nowMs: number): number {
    const { channel } = this.client;
    if (channel.blockErrorRate !== undefined) return channel.blockErrorRate;
    const cinrDb = this.client.meanCinrDb + channel.fadeDb(nowMs);
    if (cinrDb !== this.errors.cinrDb) this.errors = { cinrDb, rate: blockErrorRate(this.mcs, cinrDb) };
    return this.errors.rate;
  }

  private take(): Sdu | undefined {
    const sdu = !this.window || this.window.admits(this.sequence) ? this.backlog.take() : undefined;
    if (sdu) sdu.sequence = this.sequence++;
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
