import type { Cancel, Clock } from "./clock.js";

/** Items for one reader, who waits for them with a time limit. */
export class Inbox<T> {
  private readonly items: T[] = [];
  private wake: (() => void) | undefined;
  private failure: Error | undefined;

  /** Beyond `capacity` unread items, the oldest is forgotten. */
  constructor(
    private readonly clock: Clock,
    private readonly capacity = 64,
  ) {}

  put(item: T): void {
    if (this.items.push(item) > this.capacity) this.items.shift();
    this.wake?.();
  }

  /** Empties it, and returns what was unread. */
  clear(): T[] {
    return this.items.splice(0);
  }

  /** Makes the present and every later `take` throw. */
  fail(error: Error): void {
    this.failure ??= error;
    this.wake?.();
  }

  /** The oldest item, or undefined if none came in time. */
  async take(timeoutMs = Number.POSITIVE_INFINITY): Promise<T | undefined> {
    if (this.items.length === 0 && !this.failure) {
      let cancel: Cancel | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        if (Number.isFinite(timeoutMs)) cancel = this.clock.after(timeoutMs, resolve);
      });
      cancel?.();
      this.wake = undefined;
    }
    if (this.failure) throw this.failure;
    return this.items.shift();
  }
}
