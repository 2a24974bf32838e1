import { type Context, createContext, Script } from "node:vm";
import type { SchedulerModule } from "#libs/ieee80216";

/** Far above a frame's 5 ms, and far below the silence for which the launcher restarts a process. */
export const TIME_LIMIT_MS = 1000;

/** The time limit passed for no fault of a module's, as in a suspended process. The cells' state is now unsound. */
export class HeldUp extends Error {
  constructor() {
    super(`the process was held up for ${TIME_LIMIT_MS / 1000} s in the middle of a frame`);
  }
}

/**
 * Stops a scheduler module that does not return. Modules run in this thread, since a call into another would cost as
 * much as a simulated frame. V8 stops the code wherever it is, and runs no `catch` or `finally` on the way out.
 */
export class Watchdog {
  private module: SchedulerModule | undefined;
  private functionName = "";
  private isWatching = false;
  private context: Context | undefined;
  private readonly script = new Script("work()");

  constructor(private readonly stopped: (module: SchedulerModule, reason: string) => void) {}

  /** Until `leave`, the code that runs is this module's. */
  enter(module: SchedulerModule, functionName: string): void {
    this.module = module;
    this.functionName = functionName;
  }

  leave(): void {
    this.module = undefined;
  }

  /**
   * Runs `work` under the time limit. That starts a thread, so a simulation watches many frames at once, and a watch
   * within a watch costs nothing. Throws `HeldUp` unless the time ran out in a module that `isToBlame`.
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
    let isDone = false;
    this.context ??= createContext();
    this.context.work = (): void => {
      work();
      isDone = true;
    };
    this.isWatching = true;
    try {
      this.script.runInContext(this.context, { timeout: TIME_LIMIT_MS, displayErrors: false });
    } catch (error) {
      if (!isTimeout(error)) throw error;
    } finally {
      this.isWatching = false;
    }
    return isDone;
  }
}

/** The error is made in the script's context, so it is no instance of this context's `Error`. */
function isTimeout(error: unknown): boolean {
  return typeof error === "object" && !!error && "code" in error && error.code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
}
