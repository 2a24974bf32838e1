import type { Link } from "#libs/contracts";
import type { McsEntry } from "#libs/radio";
import { airtimeOf, Meter, type Offer } from "./meters.js";

export type Queued = Pick<Link, "queuedPackets" | "queuedBytes" | "oldestWaitMs">;

/** What a flow has carried. It also counts towards its station's link, whose counters outlive it. */
export class LinkCounters {
  private readonly slots: Meter;
  private readonly packets: Meter;
  private readonly delayMs: Meter;
  private readonly drops: Record<string, number> = {};
  private bytes = 0;
  private retransmissions = 0;
  private ecnMarks = 0;
  private readonly backhaul = { packets: 0, delayMs: 0 };

  constructor(
    frameMs: number,
    private readonly whole?: LinkCounters,
  ) {
    this.slots = new Meter(frameMs);
    this.packets = new Meter(frameMs);
    this.delayMs = new Meter(frameMs);
  }

  get usedSlots(): number {
    return this.slots.total;
  }

  used(frame: number, slots: number, retransmissions = 0): void {
    this.slots.add(frame, slots);
    this.retransmissions += retransmissions;
    this.whole?.used(frame, slots, retransmissions);
  }

  carried(frame: number, bytes: number, delayMs: number): void {
    this.packets.add(frame, 1);
    this.delayMs.add(frame, delayMs);
    this.bytes += bytes;
    this.whole?.carried(frame, bytes, delayMs);
  }

  /** A packet has passed the backhaul. */
  delayed(delayMs: number): void {
    this.backhaul.packets++;
    this.backhaul.delayMs += delayMs;
    this.whole?.delayed(delayMs);
  }

  marked(): void {
    this.ecnMarks++;
    this.whole?.marked();
  }

  dropped(reason: string): void {
    this.drops[reason] = (this.drops[reason] ?? 0) + 1;
    this.whole?.dropped(reason);
  }

  report(offer: Offer, mcs: McsEntry, queued: Queued, cqi?: number): Link {
    return {
      mcs: mcs.code,
      repetition: mcs.repetition,
      cqi,
      airtime: airtimeOf(this.slots, offer),
      packets: this.packets.total,
      bytes: this.bytes,
      drops: { ...this.drops },
      queuedPackets: queued.queuedPackets,
      queuedBytes: queued.queuedBytes,
      oldestWaitMs: queued.oldestWaitMs,
      queueDelayMs: this.delayMs.lastSecond(offer.frame) / Math.max(1, this.packets.lastSecond(offer.frame)),
      retransmissions: this.retransmissions,
      totalQueueDelayMs: this.delayMs.total,
      backhaulPackets: this.backhaul.packets,
      totalBackhaulDelayMs: this.backhaul.delayMs,
      ecnMarks: this.ecnMarks,
    };
  }
}
