import type { Cancel, Clock } from "#libs/clock";
import { AIR_MTU } from "#libs/radio";

const QUEUE_MS = 200;
const MIN_QUEUE_BYTES = 8 * AIR_MTU;
const MAX_QUEUE_BYTES = 1024 * 1024;
/** How much of a timer's lateness is made up for. */
const BURST_MS = 20;

/** Limits the rate of IP packets in one direction: a token bucket with a short queue. */
export class Throttle {
  private bytesPerMs = 0;
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  /** When the next packet may go. */
  private freeAtMs = 0;
  private cancel: Cancel | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly pass: (packet: Buffer) => void,
    private readonly drop: () => void,
  ) {}

  /** 0 is no limit. */
  setRate(rateKbps: number): void {
    if (rateKbps / 8 === this.bytesPerMs) return;
    this.bytesPerMs = rateKbps / 8;
    this.freeAtMs = this.clock.nowMs();
    this.cancel?.();
    this.release();
  }

  offer(packet: Buffer): void {
    if (this.bytesPerMs === 0) {
      this.pass(packet);
      return;
    }
    const capacity = Math.min(MAX_QUEUE_BYTES, Math.max(MIN_QUEUE_BYTES, QUEUE_MS * this.bytesPerMs));
    if (this.queuedBytes + packet.length > capacity) {
      this.drop();
      return;
    }
    this.queuedBytes += packet.length;
    if (this.queue.push(packet) === 1) this.release();
  }

  close(): void {
    this.cancel?.();
  }

  private release(): void {
    const nowMs = this.clock.nowMs();
    this.freeAtMs = Math.max(this.freeAtMs, nowMs - BURST_MS);
    while (this.freeAtMs <= nowMs) {
      const packet = this.queue.shift();
      if (!packet) return;
      this.queuedBytes -= packet.length;
      if (this.bytesPerMs > 0) this.freeAtMs += packet.length / this.bytesPerMs;
      this.pass(packet);
    }
    if (this.queue.length > 0) this.cancel = this.clock.after(Math.ceil(this.freeAtMs - nowMs), () => this.release());
  }
}
