import { type Clock, systemClock } from "#libs/clock";

const RENEW_MS = 500;
/** A holder gives up this long after it began its last renewal that succeeded... */
const HOLD_MS = 3000;
/** ...and a rival takes over only after seeing no renewal for longer. So neither needs the other's clock. */
const TAKE_OVER_MS = 4000;

/** The part of a key-value bucket that a lease needs. A write after revision 0 creates the key. */
export interface LeaseBucket {
  get(key: string): Promise<{ readonly revision: number; string(): string } | null>;
  put(key: string, value: string, after: { previousSeq: number }): Promise<number>;
}

/** The right to be the one writer of something. */
export class Lease {
  private revision = 0;
  private held = false;
  private cancelExpiry = (): void => {};

  /** `holder` must name one process at a time: one that finds its own name takes the lease at once. */
  constructor(
    private readonly bucket: LeaseBucket,
    private readonly name: string,
    private readonly holder: string,
    private readonly onLost: () => void,
    private readonly clock: Clock = systemClock,
  ) {}

  /** Resolves once the lease is held. From then on it renews itself. */
  async acquire(pollMs = RENEW_MS / 2): Promise<void> {
    for (let seen = { revision: -1, sinceMs: 0 }; ; await this.pause(pollMs)) {
      const entry = await this.bucket.get(this.name).catch(() => undefined);
      if (entry === undefined) continue;
      const revision = entry?.revision ?? 0;
      if (revision !== seen.revision) seen = { revision, sinceMs: this.clock.nowMs() };
      const isFree =
        ["", this.holder].includes(entry?.string() ?? "") || this.clock.nowMs() - seen.sinceMs >= TAKE_OVER_MS;
      this.revision = revision;
      if (isFree && (await this.write())) break;
    }
    this.held = true;
    void this.renew();
  }

  async release(): Promise<void> {
    if (!this.held) return;
    this.held = false;
    this.cancelExpiry();
    // If this fails, the lease runs out by itself.
    await this.bucket.put(this.name, "", { previousSeq: this.revision }).catch(() => {});
  }

  private async renew(): Promise<void> {
    for (await this.pause(RENEW_MS); this.held; await this.pause(RENEW_MS)) {
      if (await this.write()) continue;
      // The write may have been stored and its answer lost.
      const entry = await this.bucket.get(this.name).catch(() => undefined);
      if (entry?.string() === this.holder) this.revision = entry.revision;
    }
    this.cancelExpiry();
  }

  private async write(): Promise<boolean> {
    const beganMs = this.clock.nowMs();
    try {
      this.revision = await this.bucket.put(this.name, this.holder, { previousSeq: this.revision });
    } catch {
      return false;
    }
    this.cancelExpiry();
    this.cancelExpiry = this.clock.after(beganMs + HOLD_MS - this.clock.nowMs(), () => {
      if (this.held) this.onLost();
      this.held = false;
    });
    return true;
  }

  private pause(ms: number): Promise<void> {
    return new Promise((resolve) => this.clock.after(ms, resolve));
  }
}
