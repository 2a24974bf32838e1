/** A rate may be made up for this long after a pause, so that a source's jitter costs it nothing. */
const DEPTH_MS = 100;

/** A rate in bytes. A packet may begin while any token is left, so the bucket need not be as deep as a packet. */
export class TokenBucket {
  tokens: number;
  private readonly bytesPerMs: number;

  constructor(
    kbps: number,
    private filledMs: number,
  ) {
    this.bytesPerMs = kbps / 8;
    this.tokens = this.bytesPerMs * DEPTH_MS;
  }

  fill(nowMs: number): void {
    this.tokens = Math.min(
      this.bytesPerMs * DEPTH_MS,
      this.tokens + this.bytesPerMs * Math.max(0, nowMs - this.filledMs),
    );
    this.filledMs = Math.max(this.filledMs, nowMs);
  }
}
