import type { PlannedNode } from "../plan/plan.js";
import { mbps } from "./command-traffic.js";
import type { MetricName } from "./metric-names.js";
import { jainIndex, sum } from "./statistics.js";
import { increase, type Tally } from "./tally.js";

/** Undefined where there was nothing to measure, as for the delay of packets that were all lost. */
type Measure = (tally: Tally) => number | undefined;

export function measure(metric: MetricName, tally: Tally): number | undefined {
  return tally.sums.samples > 0 ? MEASURES[metric](tally) : undefined;
}

function ratio(amount: number, whole: number): number | undefined {
  return whole > 0 ? amount / whole : undefined;
}

const MEASURES: Readonly<Record<MetricName, Measure>> = {
  goodput: (tally) =>
    mbps(tally.sums.bytes, tally.spanMs) + sum(tally.commandTotals().map(({ bytes, spanMs }) => mbps(bytes, spanMs))),
  loss(tally) {
    const [{ sent, arrived }, totals] = [tally.sums, tally.commandTotals()];
    const [carried, dropped] = [sum(totals.map((one) => one.packets)), sum(totals.map((one) => one.dropped))];
    return ratio(100 * (sent - arrived + dropped), sent + carried + dropped);
  },
  delay(tally) {
    const [{ arrived, delayMs }, totals] = [tally.sums, tally.commandTotals()];
    return ratio(delayMs + sum(totals.map((one) => one.totalDelayMs)), arrived + sum(totals.map((one) => one.packets)));
  },
  delay_p50: ({ delaysMs }) => delaysMs.quantile(0.5),
  delay_p95: ({ delaysMs }) => delaysMs.quantile(0.95),
  delay_p99: ({ delaysMs }) => delaysMs.quantile(0.99),
  delay_max: ({ delaysMs }) => delaysMs.quantile(1),
  completion: ({ completionsMs }) => completionsMs.mean,
  completion_p50: ({ completionsMs }) => completionsMs.quantile(0.5),
  completion_p95: ({ completionsMs }) => completionsMs.quantile(0.95),
  completion_p99: ({ completionsMs }) => completionsMs.quantile(0.99),
  incomplete: ({ sums, completionsMs }) => ratio(100 * sums.incomplete, sums.incomplete + completionsMs.count),
  airtime: ({ sums }) => sums.airtimePercent / sums.samples,
  fairness(tally) {
    const byNode = new Map<PlannedNode, number>();
    for (const [place, stream] of tally.scope.streams.entries())
      if (tally.overlaps(stream)) increase(byNode, stream.node, mbps(tally.streamBytes[place] ?? 0, tally.spanMs));
    for (const { node, bytes, spanMs } of tally.commandTotals()) increase(byNode, node, mbps(bytes, spanMs));
    return jainIndex([...byNode.values()]);
  },
  // Over the slices that have traffic this way: the airtime that each used, for each percent that it was entitled to.
  airtime_fairness: ({ scope, usedPercent, entitledPercent }) =>
    jainIndex(
      scope.slices.flatMap((slice) => ratio(usedPercent.get(slice) ?? 0, entitledPercent.get(slice) ?? 0) ?? []),
    ),
  handovers: ({ sums }) => sums.handovers,
  exit_status: ({ recording, scope }) =>
    Math.max(...scope.commands.map((command) => recording.commands.get(command)?.exitStatus ?? 0)),
};
