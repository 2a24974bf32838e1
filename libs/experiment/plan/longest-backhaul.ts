import type { Action, PlannedCell } from "./plan.js";

/** The longest that the backhaul and the base station's delays have held any packet so far, one way. */
export class LongestBackhaul {
  private ofCellsMs = 0;
  private ofSlicesMs = 0;

  constructor(cells: readonly PlannedCell[]) {
    this.follow(cells.map((cell) => ({ kind: "cell", cell })));
  }

  get ms(): number {
    return this.ofCellsMs + this.ofSlicesMs;
  }

  follow(actions: readonly Action[]): this {
    for (const action of actions) {
      if (action.kind === "delay")
        this.ofSlicesMs = Math.max(this.ofSlicesMs, action.delay.delayMs + action.delay.jitterMs);
      if (action.kind !== "cell") continue;
      const { site, carrier } = action.cell;
      const { processingDelayMs, requestDelayMs = 0, requestJitterMs = 0 } = carrier.air;
      const ownMs = site.delayMs + processingDelayMs + requestDelayMs + requestJitterMs + site.jitterMs;
      this.ofCellsMs = Math.max(this.ofCellsMs, ownMs);
    }
    return this;
  }
}
