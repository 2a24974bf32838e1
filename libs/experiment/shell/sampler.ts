import { setTimeout as sleep } from "node:timers/promises";
import type { Reports } from "../measure/reading.js";
import type { Lease } from "../testbed/lease.js";

/** Beyond this, every other sample goes, and the interval doubles. */
const MAX_SAMPLES = 8192;

/** Reads the cell's counters at each interval, for a run whose end is not known. */
export class Sampler {
  intervalMs = 1000;
  /** From time 0. */
  reports: Reports[] = [];
  private zeroMs = 0;
  private readonly stopped = new AbortController();
  private sampling: Promise<void> = Promise.resolve();

  constructor(private readonly lease: Lease) {}

  nowMs(): number {
    return performance.now() - this.zeroMs;
  }

  async start(): Promise<void> {
    this.reports.push(await this.lease.reports());
    this.zeroMs = performance.now();
    this.sampling = this.sample();
  }

  /** The last sample ends now. */
  async stop(): Promise<void> {
    this.stopped.abort();
    await this.sampling;
    await this.read();
  }

  private async sample(): Promise<void> {
    const { signal } = this.stopped;
    for (;;) {
      const waitMs = Math.max(0, this.reports.length * this.intervalMs - this.nowMs());
      await sleep(waitMs, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      await this.read();
      if (this.reports.length <= MAX_SAMPLES) continue;
      this.reports = this.reports.filter((_, index) => index % 2 === 0);
      this.intervalMs *= 2;
    }
  }

  /** What a report that fails has missed is in the next. */
  private async read(): Promise<void> {
    this.reports.push(await this.lease.reports().catch(() => this.reports.at(-1) ?? new Map()));
  }
}
