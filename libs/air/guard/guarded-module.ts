import { types } from "node:util";
import type { Clock } from "#libs/clock";
import type { FlowScheduler, LinkDirection, SchedulerModule, SliceScheduler } from "#libs/radio";
import { type Claim, checkGrants, demandOf } from "./grants.js";
import { SchedulerFault, valueText } from "./scheduler-fault.js";
import type { Watchdog } from "./watchdog.js";

/** A busy machine may stretch a call or two. A module that overruns every frame for this long stops the cell. */
const TOO_SLOW = { frames: 4, totalMs: 2000 } as const;

export interface GuardParts {
  readonly clock: Clock;
  readonly watchdog: Watchdog;
  readonly frameMs: number;
  frameSlots(direction: LinkDirection): number;
}

/** A user's module, as one cell calls it. Whatever the module does wrong comes out as a `SchedulerFault`. */
export class GuardedModule {
  private spentMs = 0;
  private overrun = { frames: 0, totalMs: 0 };

  constructor(
    readonly own: SchedulerModule,
    private readonly parts: GuardParts,
  ) {}

  createSliceScheduler(direction: LinkDirection): SliceScheduler | undefined {
    const made = this.create("createSliceScheduler", () => this.own.createSliceScheduler?.(direction));
    if (!made) return undefined;
    return {
      divide: (claims, ...frame) => this.divide(direction, claims, () => made.divide(claims, ...frame)),
      debtSlots: (claim) => this.call("debtSlots", () => checkedDebt(made.debtSlots?.(claim) ?? 0)),
    };
  }

  createFlowScheduler(direction: LinkDirection): FlowScheduler | undefined {
    const made = this.create("createFlowScheduler", () => this.own.createFlowScheduler?.(direction));
    if (!made) return undefined;
    return { divide: (claims, ...frame) => this.divide(direction, claims, () => made.divide(claims, ...frame)) };
  }

  /** Virtual time stands still during a call, so no module is too slow for a simulation. */
  endFrame(): void {
    const { overrun, spentMs } = this;
    const { frameMs } = this.parts;
    this.spentMs = 0;
    overrun.frames = spentMs > frameMs ? overrun.frames + 1 : 0;
    overrun.totalMs = spentMs > frameMs ? overrun.totalMs + spentMs : 0;
    if (overrun.frames >= TOO_SLOW.frames && overrun.totalMs >= TOO_SLOW.totalMs)
      throw new SchedulerFault(`took ${Math.round(overrun.totalMs / overrun.frames)} ms for each ${frameMs} ms frame`);
  }

  private create<Made extends SliceScheduler | FlowScheduler>(
    name: string,
    make: () => Made | undefined,
  ): Made | undefined {
    return this.call(name, () => {
      const made = immediate(make());
      // What follows an `await` would run outside the time limit, so such a function is never called.
      if (made && types.isAsyncFunction(made.divide)) throw new SchedulerFault("has an async divide");
      return made;
    });
  }

  private divide(
    direction: LinkDirection,
    claims: readonly Claim[],
    divide: () => readonly number[],
  ): readonly number[] {
    const { length } = claims;
    const demandSlots = demandOf(claims);
    return this.call("divide", () => {
      const grants = immediate(divide());
      if (claims.length !== length || demandOf(claims) !== demandSlots) throw new SchedulerFault("changed its claims");
      if (demandSlots === 0) return [];
      checkGrants(grants, claims, this.parts.frameSlots(direction));
      return grants;
    });
  }

  private call<Result>(name: string, work: () => Result): Result {
    const { clock, watchdog } = this.parts;
    const startMs = clock.nowMs();
    watchdog.enter(this.own, name);
    try {
      return work();
    } catch (error) {
      throw error instanceof SchedulerFault ? error : new SchedulerFault(`threw in ${name}: ${valueText(error)}`);
    } finally {
      watchdog.leave();
      this.spentMs += clock.nowMs() - startMs;
    }
  }
}

/** Refuses a promise, whose rejection would otherwise end the process. */
export function immediate<Result>(result: Result): Result {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new SchedulerFault("returned a promise");
}

function checkedDebt(slots: number): number {
  if (typeof immediate(slots) === "number" && !Number.isNaN(slots)) return slots;
  throw new SchedulerFault(`returned ${valueText(slots)} from debtSlots, which is no number of slots`);
}
