import type { SchedulerModule } from "#libs/radio";

/** Far above a frame's length, and far below the silence for which the launcher restarts a process. */
export const TIME_LIMIT_MS = 1000;

/** Runs `work`, and returns false if it had to be stopped. */
export type TimeLimit = (limitMs: number, work: () => void) => boolean;

/** The time limit passed for no fault of a module's, as in a suspended process. The cells' state is now unsound. */
export class HeldUp extends Error {
  constructor() {
    super(`the process was held up for ${TIME_LIMIT_MS / 1000} s in the middle of a frame`);
  }
}

/**
 * Stops a scheduler module that does not return. Modules run in this thread, since a call into another would cost as
 * much as a simulated frame.
 */
export class Watchdog {
  private module: SchedulerModule | undefined;
  private functionName = "";
  private isWatching = false;

  constructor(
    private readonly finishesWithin: TimeLimit,
    private readonly stopped: (module: SchedulerModule, reason: string) => void,
  ) {}

  /** Until `leave`, the code that runs is this module's. */
  enter(module: SchedulerModule, functionName: string): void {
    this.module = module;
    this.functionName = functionName;
  }

  leave(): void {
    this.module = undefined;
  }

  /**
   * Runs `work` under the time limit. That costs as much as a few simulated frames, so a simulation watches many at
   * once, and a watch within a watch is free. Throws `HeldUp` unless a module ran out of time and `isToBlame`.
   */
  watch(work: () => void, isToBlame: () => boolean = () => true): void {
    if (this.isWatching) {
      work();
      return;
    }
    if (this.finishes(work)) return;
    const { module } = this;
    this.leave();
    if (!module || !isToBlame()) throw new HeldUp();
    this.stopped(module, `did not return from ${this.functionName} within ${TIME_LIMIT_MS / 1000} s`);
  }

  private finishes(work: () => void): boolean {
    this.isWatching = true;
    try {
      return this.finishesWithin(TIME_LIMIT_MS, work);
    } finally {
      this.isWatching = false;
    }
  }
}
