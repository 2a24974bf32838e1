import type { CommandStream, PlannedNode } from "../plan/plan.js";
import type { Carried, Recording } from "./recording.js";

export interface CommandTotals extends Carried {
  readonly node: PlannedNode;
  /** What to divide the bytes by: the span, or if that holds the whole of the commands' run, the time that they ran. */
  readonly spanMs: number;
}

/** What the cells counted in these samples while the commands ran. Commands that share a node count it once. */
export function commandTotals(
  recording: Recording,
  streams: readonly CommandStream[],
  from: number,
  to: number,
): CommandTotals[] {
  const { intervalMs } = recording.plan;
  const links = new Map<string, CommandStream & { runs: { startedMs: number; endedMs: number }[] }>();
  for (const stream of streams) {
    const run = recording.commands.get(stream.command);
    const key = `${stream.node.name} ${stream.direction}`;
    if (run && run.startedMs < to * intervalMs && run.endedMs > from * intervalMs)
      links.set(key, { ...stream, runs: [...(links.get(key)?.runs ?? []), run] });
  }
  return Array.from(links.values(), ({ node, direction, runs }) => {
    const totals = { bytes: 0, packets: 0, dropped: 0, totalDelayMs: 0 };
    for (let sample = from; sample < to; sample++) {
      const isRunning = runs.some(
        (run) => run.startedMs < (sample + 1) * intervalMs && run.endedMs > sample * intervalMs,
      );
      const carried = isRunning && recording.links.get(node)?.[sample]?.carried[direction];
      if (carried)
        for (const key of ["bytes", "packets", "dropped", "totalDelayMs"] as const) totals[key] += carried[key];
    }
    const [firstMs, lastMs] = [
      Math.min(...runs.map((run) => run.startedMs)),
      Math.max(...runs.map((run) => run.endedMs)),
    ];
    const isWhole = firstMs >= from * intervalMs && lastMs <= to * intervalMs;
    return { node, ...totals, spanMs: isWhole ? lastMs - firstMs : (to - from) * intervalMs };
  });
}

export function mbps(bytes: number, spanMs: number): number {
  return (8 * bytes) / spanMs / 1000;
}
