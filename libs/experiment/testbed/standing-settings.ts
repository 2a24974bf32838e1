import { Mcs, Queue } from "#libs/contracts";
import { DIRECTIONS } from "#libs/radio";
import { type Action, nodesOf, type Plan, withBuiltInScheduler } from "../plan/plan.js";

/** An action, and the time 0 of its channel. */
export interface Made {
  readonly action: Action;
  readonly unixMs?: number | undefined;
}

/** One setting that an action sets. */
interface Setting {
  readonly key: string;
  /** What sets it alone, as the action does. */
  readonly action: Action;
  /** What gives it the value that it has before anything is set. */
  readonly unset?: Action | undefined;
}

/** Remembers what last set each setting of a run, so that changes which a testbed took in part can be taken back. */
export class StandingSettings {
  private readonly latest = new Map<string, Made>();

  constructor(private readonly plan: Plan) {
    for (const cell of plan.cells) this.remember({ kind: "cell", cell: withBuiltInScheduler(cell) });
  }

  remember(action: Action, unixMs?: number): void {
    for (const setting of this.settingsOf(action)) this.latest.set(setting.key, { action: setting.action, unixMs });
    if (action.kind === "uninstall") for (const key of this.installationsOf(action)) this.latest.delete(key);
  }

  /** What restores all that the action touches, if it is made next. */
  undoing(action: Action): Made[] {
    const own = this.settingsOf(action).flatMap(
      ({ key, unset }) => this.latest.get(key) ?? (unset ? { action: unset } : []),
    );
    if ((action.kind !== "install" && action.kind !== "uninstall") || action.nodes) return own;
    // A class that leaves a whole slice also leaves the nodes that had it for themselves.
    return [...own, ...this.installationsOf(action).flatMap((key) => this.latest.get(key) ?? [])];
  }

  private installationsOf({ slice, nodes, classId }: Action & { kind: "install" | "uninstall" }): string[] {
    return nodesOf(this.plan, { slices: [slice], nodes }).map(({ name }) => `class ${classId} of node ${name}`);
  }

  private settingsOf(action: Action): Setting[] {
    if (action.kind === "cell") return [{ key: `cell ${action.cell.name}`, action }];
    if (action.kind === "channel")
      return action.nodes.map((node) => ({ key: `channel ${node.name}`, action: { ...action, nodes: [node] } }));
    const key = `${action.kind} of slice ${action.slice.name}`;
    if (action.kind === "delay") return [{ key, action, unset: { ...action, delay: { delayMs: 0, jitterMs: 0 } } }];
    if (action.kind === "queue") return [{ key, action, unset: { ...action, queue: Queue.fromPartial({}) } }];
    if (action.kind === "scheduling") return [{ key, action, unset: { ...action, scheduling: undefined } }];
    const singles = action.nodes?.map((node) => ({ ...action, nodes: [node] })) ?? [action];
    return singles.flatMap((one): Setting | Setting[] => {
      const whose = one.nodes ? `node ${one.nodes[0]?.name}` : `slice ${one.slice.name}`;
      if (one.kind === "mcs") {
        const policy = { mcs: Mcs.UNSPECIFIED, fixed: true };
        return { key: `mcs ${one.classId} of ${whose}`, action: one, unset: { ...one, policy } };
      }
      if (one.kind !== "share") {
        const isSliceWide =
          one.nodes && this.latest.get(`class ${one.classId} of slice ${one.slice.name}`)?.action.kind === "install";
        return {
          key: `class ${one.classId} of ${whose}`,
          action: one,
          unset: isSliceWide ? undefined : { ...one, kind: "uninstall" },
        };
      }
      // An uplink takes a reserved rate only as the percentage that it amounts to.
      const inUplink = one.share && { ...one.share, rateKbps: 0, referenceRateKbps: 0 };
      return (one.nodes || one.direction ? [one.direction] : DIRECTIONS).map((direction) => ({
        key: `${direction} share of ${whose}`,
        action: { ...one, direction, share: direction === "uplink" ? inUplink : one.share },
        unset: { ...one, direction, share: undefined },
      }));
    });
  }
}
