import { setTimeout as sleep } from "node:timers/promises";

const PATIENCE_MS = 500;
const RETRY_MS = 20;

/**
 * Work on one slice that its user can make slow, such as halting a virtual machine or shrinking a disk. A pass waits
 * for it only briefly, and then goes on without that slice, so that nobody holds up another's changes.
 */
export class Chores {
  private readonly running = new Map<string, Promise<void>>();
  private leftOut: ReadonlySet<string> = new Set();

  /** `ended` is called for a chore that a pass did not wait for. */
  constructor(private readonly ended: () => void) {}

  /** Starts each chore whose slice has none. They must not throw. Returns the slices that the pass must leave alone. */
  async start(chores: ReadonlyMap<string, () => Promise<void>>): Promise<ReadonlySet<string>> {
    const busyBefore = [...this.running.keys()];
    const started = [...chores].flatMap(([id, chore]) => {
      if (this.running.has(id)) return [];
      const done = chore().then(() => {
        this.running.delete(id);
        if (this.leftOut.has(id)) this.ended();
      });
      this.running.set(id, done);
      return done;
    });
    await Promise.race([Promise.all(started), sleep(PATIENCE_MS)]);
    this.leftOut = new Set([...busyBefore, ...this.running.keys()]);
    return this.leftOut;
  }

  wasLeftOut(id: string): boolean {
    return this.leftOut.has(id);
  }

  /** Resolves when a new pass would take the slice in. */
  async done(id: string): Promise<void> {
    await (this.running.get(id) ?? sleep(RETRY_MS));
  }
}
