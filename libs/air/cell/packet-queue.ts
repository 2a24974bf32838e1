import { type Queue, QueueDiscipline } from "#libs/contracts";
import { AIR_MTU, queueLimits, type Sdu, USUAL_QUEUE } from "#libs/radio";
import { Ring } from "./ring.js";
import type { SliceMemory } from "./slice-memory.js";

// CoDel (RFC 8289), with a target of four WiMAX frames. It also spares a backlog of a few packets: at the cell's edge
// one packet takes 10 ms, and a shorter queue would leave TCP unable to use its share.
const CODEL_TARGET_MS = 20;
const CODEL_INTERVAL_MS = 100;
const CODEL_MIN_BACKLOG_BYTES = 3 * AIR_MTU;
const ROUNDING_MS = 0.001;
/** A queue that is limited in bytes alone still holds no more than this. */
const MAX_PACKETS = 16_384;

/** The packets of a service flow that have not begun to cross the air. */
export class PacketQueue {
  bytes = 0;
  private readonly waiting = new Ring<Sdu>();
  private nextDropMs = Number.POSITIVE_INFINITY;
  private lastDropMs = Number.NEGATIVE_INFINITY;
  private dropsInARow = 0;
  private dropping = false;
  private limitPackets = 0;
  private limitBytes = 0;
  private isCodel = true;
  private isLarge = false;
  /** Up to this much it takes packets even when its slice has no memory left. */
  private assuredBytes = 0;

  /** It takes no packet until it has been configured. */
  constructor(private readonly memory: SliceMemory) {}

  /** Packets over a new limit stay. */
  configure(queue: Queue | undefined, usualBytes: number): void {
    const { packets, bytes } = queueLimits(queue, usualBytes);
    this.assuredBytes = queue?.limitPackets || queue?.limitBytes ? 0 : USUAL_QUEUE.bytes;
    const isLarge = bytes > USUAL_QUEUE.bytes;
    this.memory.bytes += this.bytes * (Number(isLarge) - Number(this.isLarge));
    this.limitPackets = Math.min(packets, MAX_PACKETS);
    this.limitBytes = bytes;
    this.isLarge = isLarge;
    this.isCodel = queue?.discipline !== QueueDiscipline.TAIL_DROP;
  }

  get length(): number {
    return this.waiting.length;
  }

  at(index: number): Sdu | undefined {
    return this.waiting.at(index);
  }

  /** False if the queue is full. The packet is ready after `waitMs`, and not before those ahead of it. */
  push(packet: Buffer, nowMs: number, waitMs = 0): boolean {
    if (this.bytes + packet.length > this.limitBytes || this.waiting.length >= this.limitPackets) return false;
    if (this.isLarge && !this.memory.take(packet.length)) {
      if (this.bytes + packet.length > this.assuredBytes) return false;
      this.memory.bytes += packet.length;
    }
    const readyMs = waitMs > 0 ? Math.max(nowMs + waitMs, this.at(this.length - 1)?.readyMs ?? 0) : 0;
    this.waiting.push({ packet, arrivedMs: nowMs, sequence: 0, tries: 0, readyMs, missing: undefined });
    this.bytes += packet.length;
    return true;
  }

  shift(): Sdu | undefined {
    const sdu = this.waiting.shift();
    if (sdu) this.bytes -= sdu.packet.length;
    if (sdu && this.isLarge) this.memory.bytes -= sdu.packet.length;
    return sdu;
  }

  /** After a no from `mustDrop`: until when it would say the same of these same packets. */
  get sparedUntilMs(): number {
    const head = this.waiting.at(0);
    if (!head || !this.isCodel || this.bytes <= CODEL_MIN_BACKLOG_BYTES) return Number.POSITIVE_INFINITY;
    return Number.isFinite(this.nextDropMs) ? this.nextDropMs : head.arrivedMs + CODEL_TARGET_MS - ROUNDING_MS;
  }

  /** CoDel's verdict on the oldest packet. After a yes, drop or mark it and ask again. */
  mustDrop(nowMs: number): boolean {
    const head = this.waiting.at(0);
    if (!head || !this.isCodel || nowMs - head.arrivedMs < CODEL_TARGET_MS || this.bytes <= CODEL_MIN_BACKLOG_BYTES) {
      this.nextDropMs = Number.POSITIVE_INFINITY;
      this.dropping = false;
      return false;
    }
    if (this.nextDropMs === Number.POSITIVE_INFINITY) this.nextDropMs = nowMs + CODEL_INTERVAL_MS;
    if (nowMs < this.nextDropMs) return false;
    if (this.dropping) {
      this.dropsInARow++;
    } else {
      // Soon after the last spell, resume near the rate that ended it.
      this.dropsInARow = nowMs - this.lastDropMs < 16 * CODEL_INTERVAL_MS ? Math.max(1, this.dropsInARow - 2) : 1;
      this.dropping = true;
    }
    this.lastDropMs = nowMs;
    this.nextDropMs += CODEL_INTERVAL_MS / Math.sqrt(this.dropsInARow);
    return true;
  }
}
