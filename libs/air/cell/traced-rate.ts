import { AIR_MTU } from "#libs/radio";

const ROUNDING_BYTES = 0.001;

/**
 * Turns a flow's slots into IP bytes where a capacity trace says what they hold. The trace is of whole packets, so
 * headers cost nothing here, and a packet goes in one piece once its slots have added up.
 */
export class TracedRate {
  /** In the frame that is under way. */
  bytesPerSlot = 0;
  /** What the next packet has had already. Retransmissions take it below 0. */
  private creditBytes = 0;

  /** For this many bytes of new packets. Whatever else is due takes a slot. */
  slotsFor(bytes: number): number {
    return this.bytesPerSlot === 0 ? 0 : Math.max(1, Math.ceil((bytes - this.creditBytes) / this.bytesPerSlot));
  }

  open(slots: number): void {
    this.creditBytes += slots * this.bytesPerSlot;
  }

  covers(bytes: number): boolean {
    return bytes <= this.creditBytes + ROUNDING_BYTES;
  }

  charge(bytes: number): void {
    this.creditBytes -= bytes;
  }

  /** Returns how many of the burst's slots were needed. Nothing is saved up for packets that are yet to come. */
  close(slots: number, hasMore: boolean): number {
    const spareBytes = Math.max(0, this.creditBytes - (hasMore ? AIR_MTU : 0));
    this.creditBytes -= spareBytes;
    return Math.max(1, slots - Math.floor(spareBytes / this.bytesPerSlot));
  }
}
