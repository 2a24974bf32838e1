import { AIR_MTU } from "./numerology.js";

/** The generic MAC header and the CRC of each PDU. */
export const PDU_OVERHEAD_BYTES = 6 + 4;
const FRAGMENT_SUBHEADER_BYTES = 2;

const MAX_PACKETS = 256;

// CoDel (RFC 8289), with a target of four frames. It also spares a backlog of a few packets: at the cell's edge one
// packet takes 10 ms, and a shorter queue would leave TCP unable to use its share.
const CODEL_TARGET_MS = 20;
const CODEL_INTERVAL_MS = 100;
const CODEL_MIN_BACKLOG_BYTES = 5 * AIR_MTU;

export type QueueDrop = "queue_full" | "queue_delay" | "flow_removed";

export interface QueueOutlet {
  deliver(packet: Buffer): void;
  drop(reason: QueueDrop): void;
}

interface Waiting {
  readonly packet: Buffer;
  readonly arrivedMs: number;
}

/** A service flow's packets. Each takes one MAC PDU, or several where a burst ends inside it. */
export class FlowQueue {
  private readonly waiting: Waiting[] = [];
  private waitingBytes = 0;
  private fragmented: { readonly packet: Buffer; unsentBytes: number } | undefined;
  private nextDropMs: number | undefined;
  private lastDropMs = Number.NEGATIVE_INFINITY;
  private dropsInARow = 0;
  private dropping = false;

  constructor(private readonly outlet: QueueOutlet) {}

  get packets(): number {
    return this.waiting.length + (this.fragmented ? 1 : 0);
  }

  /** The burst size that would empty the queue. */
  get demandBytes(): number {
    const rest = this.fragmented ? this.fragmented.unsentBytes + PDU_OVERHEAD_BYTES + FRAGMENT_SUBHEADER_BYTES : 0;
    return rest + this.waitingBytes + this.waiting.length * PDU_OVERHEAD_BYTES;
  }

  push(packet: Buffer, nowMs: number): void {
    if (this.waiting.length >= MAX_PACKETS) {
      this.outlet.drop("queue_full");
      return;
    }
    this.waiting.push({ packet, arrivedMs: nowMs });
    this.waitingBytes += packet.length;
  }

  /** Runs CoDel. Call it before each frame is scheduled, so that no slot is granted to a packet about to be dropped. */
  shed(nowMs: number): void {
    while (this.isStanding(nowMs)) {
      this.nextDropMs ??= nowMs + CODEL_INTERVAL_MS;
      if (nowMs < this.nextDropMs) return;
      if (this.dropping) {
        this.dropsInARow++;
      } else {
        // Soon after the last spell, resume near the rate that ended it.
        const recent = nowMs - this.lastDropMs < 16 * CODEL_INTERVAL_MS;
        this.dropsInARow = recent ? Math.max(1, this.dropsInARow - 2) : 1;
        this.dropping = true;
      }
      this.shift();
      this.outlet.drop("queue_delay");
      this.lastDropMs = nowMs;
      this.nextDropMs += CODEL_INTERVAL_MS / Math.sqrt(this.dropsInARow);
    }
    this.nextDropMs = undefined;
    this.dropping = false;
  }

  /** Fills a burst, and delivers each packet whose last byte is in it. */
  send(burstBytes: number): void {
    let room = burstBytes;
    while (room > PDU_OVERHEAD_BYTES) {
      const head = this.waiting[0]?.packet;
      if (!this.fragmented && head && head.length + PDU_OVERHEAD_BYTES <= room) {
        room -= head.length + PDU_OVERHEAD_BYTES;
        this.shift();
        this.outlet.deliver(head);
        continue;
      }
      room -= PDU_OVERHEAD_BYTES + FRAGMENT_SUBHEADER_BYTES;
      if (room <= 0) return;
      if (!this.fragmented) {
        if (!head) return;
        this.shift();
        this.fragmented = { packet: head, unsentBytes: head.length };
      }
      const { packet, unsentBytes } = this.fragmented;
      if (unsentBytes > room) {
        this.fragmented.unsentBytes -= room;
        return;
      }
      room -= unsentBytes;
      this.fragmented = undefined;
      this.outlet.deliver(packet);
    }
  }

  discard(): void {
    for (let left = this.packets; left > 0; left--) this.outlet.drop("flow_removed");
    this.waiting.length = 0;
    this.waitingBytes = 0;
    this.fragmented = undefined;
  }

  private isStanding(nowMs: number): boolean {
    const head = this.waiting[0];
    return !!head && nowMs - head.arrivedMs >= CODEL_TARGET_MS && this.waitingBytes > CODEL_MIN_BACKLOG_BYTES;
  }

  private shift(): void {
    this.waitingBytes -= this.waiting.shift()?.packet.length ?? 0;
  }
}
