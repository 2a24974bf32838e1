import type { LinkDirection } from "#libs/radio";
import type { CommandStream, PlannedCommand, PlannedNode } from "../plan/plan.js";
import type { CommandRun, Recording, Sample } from "./recording.js";

const COUNTERS = ["bytes", "packets", "dropped", "totalDelayMs"] as const;

type Counts = Record<(typeof COUNTERS)[number], number>;

export interface CommandTotals extends Readonly<Counts> {
  readonly node: PlannedNode;
  /** What to divide the bytes by: the span, or if that holds the whole of the commands' run, the time that they ran. */
  readonly spanMs: number;
}

interface CommandLink {
  readonly node: PlannedNode;
  readonly direction: LinkDirection;
  readonly commands: PlannedCommand[];
  readonly counts: Counts;
}

/** What the cells counted in some samples while commands ran. Commands that share a node count it once. */
export class CommandTraffic {
  private readonly links = new Map<string, CommandLink>();

  constructor(
    private readonly recording: Recording,
    streams: readonly CommandStream[],
  ) {
    for (const { node, direction, command } of streams) {
      const key = `${node.name} ${direction}`;
      const counts = { bytes: 0, packets: 0, dropped: 0, totalDelayMs: 0 };
      this.links.get(key)?.commands.push(command) ??
        this.links.set(key, { node, direction, commands: [command], counts });
    }
  }

  add({ index, links }: Sample): void {
    for (const link of this.links.values()) {
      const carried = links.get(link.node)?.carried[link.direction];
      if (carried && this.runsOf(link, index, index + 1).length > 0) addTo(link.counts, carried);
    }
  }

  merge(other: CommandTraffic): void {
    for (const [key, { counts }] of this.links) addTo(counts, other.links.get(key)?.counts);
  }

  /** `from` and `to` are the samples that were added. */
  totals(from: number, to: number): CommandTotals[] {
    const { intervalMs } = this.recording.plan;
    return [...this.links.values()].flatMap((link) => {
      const runs = this.runsOf(link, from, to);
      if (runs.length === 0) return [];
      const firstMs = Math.min(...runs.map((run) => run.startedMs));
      const lastMs = Math.max(...runs.map((run) => run.endedMs));
      const isWhole = firstMs >= from * intervalMs && lastMs <= to * intervalMs;
      return { node: link.node, ...link.counts, spanMs: isWhole ? lastMs - firstMs : (to - from) * intervalMs };
    });
  }

  private runsOf({ commands }: CommandLink, from: number, to: number): CommandRun[] {
    const { commandRuns, plan } = this.recording;
    return commands
      .flatMap((command) => commandRuns.get(command) ?? [])
      .filter((run) => run.startedMs < to * plan.intervalMs && run.endedMs > from * plan.intervalMs);
  }
}

function addTo(counts: Counts, more: Readonly<Counts> | undefined): void {
  for (const key of COUNTERS) counts[key] += more?.[key] ?? 0;
}

export function mbps(bytes: number, spanMs: number): number {
  return (8 * bytes) / spanMs / 1000;
}
