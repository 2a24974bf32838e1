import type { Clock } from "#libs/clock";

/** Counts the news that the datapath has another client, for whoever waits for one. */
export class Admissions {
  private count = 0;
  private readonly waiters = new Set<(hasCome: boolean) => void>();

  constructor(private readonly clock: Clock) {}

  note(): void {
    this.count++;
    for (const end of this.waiters) end(true);
  }

  /** Yields at once, and then until the time is over whenever there has been news since the last time. */
  async *within(ms: number): AsyncGenerator<void> {
    const endMs = this.clock.nowMs() + ms;
    let before: number;
    do {
      before = this.count;
      yield;
    } while (await this.passes(before, endMs - this.clock.nowMs()));
  }

  private async passes(before: number, withinMs: number): Promise<boolean> {
    if (withinMs <= 0) return false;
    if (this.count > before) return true;
    return new Promise((resolve) => {
      const end = (hasCome: boolean): void => {
        cancel();
        this.waiters.delete(end);
        resolve(hasCome);
      };
      const cancel = this.clock.after(withinMs, () => end(false));
      this.waiters.add(end);
    });
  }
}
