import { setTimeout as sleep } from "node:timers/promises";
import type { CaptureBatch, CapturedFrame } from "#libs/contracts";

const MAX_BYTES = 2 * 1024 * 1024;
const BATCH_MS = 50;

/** Captured frames on their way to one reader. What the reader is too slow for is counted, not kept. */
export class CaptureBuffer {
  private frames: CapturedFrame[] = [];
  private bytes = 0;
  missed = 0;

  add(data: Buffer, unixMs: number = performance.timeOrigin + performance.now()): void {
    if (this.bytes + data.length > MAX_BYTES) {
      this.missed++;
      return;
    }
    this.frames.push({ unixUs: Math.round(1000 * unixMs), data });
    this.bytes += data.length;
  }

  /** Yields an empty batch at once, and then whatever has come, until `check` throws or the reader leaves. */
  async *batches(signal: AbortSignal, check: () => void): AsyncGenerator<{ batch: CaptureBatch }> {
    yield { batch: { frames: [], missed: 0 } };
    for (;;) {
      await sleep(BATCH_MS, undefined, { signal });
      const { frames, missed } = this;
      this.frames = [];
      this.bytes = 0;
      if (frames.length > 0) yield { batch: { frames, missed } };
      check();
    }
  }
}
