import type { Schedulers } from "#libs/air";
import { VNTS } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import { loadSchedulers } from "#libs/scheduler-modules";
import type { Change } from "../plan/plan.js";

/** The schedulers of one run, each loaded once. */
export class SchedulerShelf {
  /** By a cell's setting. */
  readonly loaded = new Map<string, Schedulers>();

  constructor(private readonly signal: AbortSignal) {}

  async load(changes: readonly Change[]): Promise<void> {
    const { loaded, signal } = this;
    for (const change of changes) {
      if (change.kind !== "cell") continue;
      const { scheduler } = change.cell.site;
      if (loaded.has(scheduler)) continue;
      const refuse = (error: unknown): Promise<never> =>
        Promise.reject(signal.aborted ? error : change.fault(causeOf(error)));
      // A cell that is shaped from above knows no slices.
      loaded.set(scheduler, await loadSchedulers(scheduler === VNTS ? "none" : scheduler, signal).catch(refuse));
    }
  }
}
