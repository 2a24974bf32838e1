import { bothWays, grantedPercent, type LinkDirection, NO_SHARES, type SharePair, withShare } from "#libs/radio";
import { LongestBackhaul } from "../plan/longest-backhaul.js";
import type { Action, Plan, PlannedCell, PlannedSlice } from "../plan/plan.js";

/** Each slice's share, or its part of what the shares leave. */
export type Entitlements = ReadonlyMap<PlannedSlice, Readonly<Record<LinkDirection, number>>>;

/** The settings that measurements depend on, as the changes so far have left them. */
export class Settings {
  readonly cells: Map<string, PlannedCell>;
  readonly backhaul: LongestBackhaul;
  /** It is replaced, and never changed. */
  entitlements: Entitlements;
  private readonly shares: Map<PlannedSlice, SharePair>;

  constructor({ cells, slices, setUp }: Plan) {
    this.cells = new Map(cells.map((cell) => [cell.name, cell]));
    this.backhaul = new LongestBackhaul(cells);
    this.shares = new Map(slices.map((slice) => [slice, NO_SHARES]));
    this.entitlements = this.entitle();
    this.follow(setUp);
  }

  follow(actions: readonly Action[]): void {
    const { shares } = this;
    this.backhaul.follow(actions);
    for (const action of actions) {
      if (action.kind === "cell") this.cells.set(action.cell.name, action.cell);
      if (action.kind === "share" && !action.nodes)
        shares.set(action.slice, withShare(shares.get(action.slice) ?? NO_SHARES, action.share, action.direction));
    }
    if (actions.some(({ kind }) => kind === "share")) this.entitlements = this.entitle();
  }

  private entitle(): Entitlements {
    const held = bothWays((way) => Array.from(this.shares.values(), (pair) => pair[way]));
    return new Map(
      Array.from(this.shares, ([slice, own]) => [slice, bothWays((way) => grantedPercent(own[way], held[way]))]),
    );
  }
}
