import { setImmediate as nextTurn } from "node:timers/promises";
import type { Cancel, Clock } from "./clock.js";

interface Timer {
  readonly dueMs: number;
  readonly order: number;
  /** Undefined once it is cancelled. */
  action: (() => void) | undefined;
  /** The one behind it in the line. */
  next: Timer | undefined;
}

function isBefore(a: Timer, b: Timer): boolean {
  return a.dueMs < b.dueMs || (a.dueMs === b.dueMs && a.order < b.order);
}

/** Time that passes only when told to. Timers that are due together run in the order in which they were set. */
export class VirtualClock implements Clock {
  private timeMs = 0;
  /** A binary heap: a simulation has a timer for each of thousands of sources. */
  private readonly timers: Timer[] = [];
  /** Timers that were set in the order in which they are due, as those of sources with one period are, need no heap. */
  private firstInLine: Timer | undefined;
  private lastInLine: Timer | undefined;
  private timersSet = 0;

  nowMs(): number {
    return this.timeMs;
  }

  after(delayMs: number, action: () => void): Cancel {
    const dueMs = this.timeMs + Math.max(0, delayMs);
    const timer: Timer = { dueMs, order: this.timersSet++, action, next: undefined };
    const last = this.lastInLine;
    if (last && last.dueMs > dueMs) {
      this.addToHeap(timer);
      if (last === this.firstInLine) this.dissolveLine(last);
    } else {
      if (last) last.next = timer;
      else this.firstInLine = timer;
      this.lastInLine = timer;
    }
    return () => {
      timer.action = undefined;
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
    const { timers, firstInLine } = this;
    const top = timers.length > 0 ? timers[0] : undefined;
    const timer = firstInLine && !(top && isBefore(top, firstInLine)) ? firstInLine : top;
    if (!timer || timer.dueMs > endMs) return false;
    if (timer === top) this.removeFirst();
    else this.leaveLine(timer);
    if (timer.dueMs > this.timeMs) this.timeMs = timer.dueMs;
    timer.action?.();
    return true;
  }

  /** One timer that is far off must not keep all others out of the line. */
  private dissolveLine(only: Timer): void {
    this.leaveLine(only);
    this.addToHeap(only);
  }

  private leaveLine(first: Timer): void {
    this.firstInLine = first.next;
    if (!first.next) this.lastInLine = undefined;
    first.next = undefined;
  }

  private addToHeap(timer: Timer): void {
    const { timers } = this;
    let at = timers.length;
    while (at > 0) {
      const parent = timers[(at - 1) >> 1];
      if (!parent || isBefore(parent, timer)) break;
      timers[at] = parent;
      at = (at - 1) >> 1;
    }
    timers[at] = timer;
  }

  private removeFirst(): void {
    const { timers } = this;
    const last = timers.pop();
    if (!last || timers.length === 0) return;
    let at = 0;
    for (let child = 1; child < timers.length; child = 2 * at + 1) {
      const left = timers[child];
      const right = child + 1 < timers.length ? timers[child + 1] : undefined;
      const first = left && right && isBefore(right, left) ? right : left;
      if (!first || isBefore(last, first)) break;
      timers[at] = first;
      at = first === left ? child : child + 1;
    }
    timers[at] = last;
  }
}
