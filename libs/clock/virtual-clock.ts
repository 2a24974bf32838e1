import { setImmediate as nextTurn } from "node:timers/promises";
import type { Cancel, Clock } from "./index.js";

interface Timer {
  readonly dueMs: number;
  readonly action: () => void;
}

/** Time that passes only when told to. Timers that are due together run in the order in which they were set. */
export class VirtualClock implements Clock {
  private timeMs = 0;
  /** Latest first, so that the next one is taken from the end. */
  private readonly timers: Timer[] = [];

  nowMs(): number {
    return this.timeMs;
  }

  after(delayMs: number, action: () => void): Cancel {
    const timer = { dueMs: this.timeMs + Math.max(0, delayMs), action };
    this.timers.splice(this.timers.findLastIndex((other) => other.dueMs > timer.dueMs) + 1, 0, timer);
    return () => {
      const index = this.timers.lastIndexOf(timer);
      if (index >= 0) this.timers.splice(index, 1);
    };
  }

  advance(ms: number): void {
    const endMs = this.timeMs + ms;
    while (this.runNext(endMs));
    this.timeMs = endMs;
  }

  /** As `advance`, for code that awaits: promises and in-memory streams settle between timers. */
  async elapse(ms: number): Promise<void> {
    const endMs = this.timeMs + ms;
    do await nextTurn();
    while (this.runNext(endMs));
    this.timeMs = endMs;
  }

  /** Time passes and no timer runs, as in a process that is held up. */
  stall(ms: number): void {
    this.timeMs += ms;
  }

  private runNext(endMs: number): boolean {
    const timer = this.timers.at(-1);
    if (!timer || timer.dueMs > endMs) return false;
    this.timers.pop();
    this.timeMs = Math.max(this.timeMs, timer.dueMs);
    timer.action();
    return true;
  }
}
