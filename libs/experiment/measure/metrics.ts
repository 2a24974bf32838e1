import { bothWays, grantedPercent, type LinkDirection, NO_SHARES, type SharePair, withShare } from "#libs/radio";
import { nodesOf, type Plan, type PlannedNode, type PlannedSlice, type Scope, type Stream } from "../plan/plan.js";
import { type CommandTotals, commandTotals, mbps } from "./command-traffic.js";
import type { MetricName } from "./metric-names.js";
import type { Recording } from "./recording.js";
import { jainIndex, quantile, sum } from "./statistics.js";

/** Undefined where there was nothing to measure, as for the delay of packets that were all lost. */
type Measure = (recording: Recording, scope: Scope) => number | undefined;
type StreamScope = Pick<Scope, "streams" | "from" | "to">;

export function goodputMbps(recording: Recording, { streams, from, to }: StreamScope): number {
  let bytes = 0;
  for (const stream of streams) {
    const log = recording.logOf(stream);
    for (let sample = from; sample < to; sample++) bytes += log.bytes[sample] ?? 0;
  }
  return (8 * bytes) / ((to - from) * recording.plan.intervalMs) / 1000;
}

export function sortedDelaysMs(recording: Recording, scope: StreamScope): Float64Array {
  const lists = delayLists(recording, scope);
  const all = new Float64Array(sum(lists.map((list) => list.length)));
  let filled = 0;
  for (const list of lists) {
    all.set(list, filled);
    filled += list.length;
  }
  return all.sort();
}

export function meanOf(lists: readonly (readonly number[])[]): number | undefined {
  const count = sum(lists.map((list) => list.length));
  return count > 0 ? sum(lists.map(sum)) / count : undefined;
}

function delayLists(recording: Recording, { streams, from, to }: StreamScope): number[][] {
  return streams.flatMap((stream) => recording.logOf(stream).delaysMs.slice(from, to));
}

function counted(recording: Recording, { commandStreams, from, to }: Scope): CommandTotals[] {
  return commandTotals(recording, commandStreams, from, to);
}

function delayQuantile(part: number): Measure {
  return (recording, scope) => quantile(sortedDelaysMs(recording, scope), part);
}

function isActive(
  { intervalMs }: Plan,
  { startMs, stopMs }: Pick<Stream, "startMs" | "stopMs">,
  from: number,
  to: number,
): boolean {
  return startMs < to * intervalMs && stopMs > from * intervalMs;
}

/** Summed over the cells, so a slice that fills two of them has 200%. */
function airtimePercent(recording: Recording, { slices, nodes, cell, direction, from, to }: Scope): number {
  const uses = nodes
    ? nodes.flatMap(
        (node) =>
          recording.links
            .get(node)
            ?.slice(from, to)
            .filter((link) => !cell || link?.cell === cell) ?? [],
      )
    : slices.flatMap((slice) =>
        [...(recording.airtime.get(slice) ?? [])].flatMap(([name, own]) =>
          !cell || name === cell ? own.slice(from, to) : [],
        ),
      );
  return sum(uses.map((use) => use?.[direction] ?? 0)) / (to - from);
}

type Entitlements = ReadonlyMap<PlannedSlice, Record<LinkDirection, number>>;

const entitlements = new WeakMap<Plan, Entitlements[]>();

/** By sample: each slice's share at its beginning, or its part of what the shares leave. */
function entitlementsOf(plan: Plan): readonly Entitlements[] {
  const known = entitlements.get(plan);
  if (known) return known;
  const shares = new Map<PlannedSlice, SharePair>(plan.slices.map((slice) => [slice, NO_SHARES]));
  const bySample: Entitlements[] = [];
  let current: Entitlements = new Map();
  const granted = (own: SharePair): Record<LinkDirection, number> =>
    bothWays((way) =>
      grantedPercent(
        own[way],
        Array.from(shares.values(), (pair) => pair[way]),
      ),
    );
  for (const { atMs, changes } of plan.moments) {
    for (const change of atMs === 0 ? [...plan.setUp, ...changes] : changes)
      if (change.kind === "share" && !change.nodes)
        shares.set(change.slice, withShare(shares.get(change.slice) ?? NO_SHARES, change.share, change.direction));
    if (changes.length > 0) current = new Map([...shares].map(([slice, own]) => [slice, granted(own)]));
    if (atMs % plan.intervalMs === 0) bySample.push(current);
  }
  entitlements.set(plan, bySample);
  return bySample;
}

/** Over the slices that have traffic this way: the airtime that each used, for each percent that it was entitled to. */
function airtimeFairness(recording: Recording, scope: Scope): number | undefined {
  const { plan } = recording;
  const sources = [...plan.streams.filter(({ direction }) => direction === scope.direction), ...plan.commands];
  const ratios = scope.slices.flatMap((slice) => {
    const own = sources.filter(({ node }) => node.slice === slice);
    let [used, entitled] = [0, 0];
    for (let from = scope.from; from < scope.to; from++) {
      if (!own.some((source) => isActive(plan, source, from, from + 1))) continue;
      used += airtimePercent(recording, { ...scope, slices: [slice], from, to: from + 1 });
      entitled += entitlementsOf(plan)[from]?.get(slice)?.[scope.direction] ?? 0;
    }
    return entitled > 0 ? [used / entitled] : [];
  });
  return jainIndex(ratios);
}

export const MEASURES: Readonly<Record<MetricName, Measure>> = {
  goodput: (recording, scope) =>
    goodputMbps(recording, scope) + sum(counted(recording, scope).map(({ bytes, spanMs }) => mbps(bytes, spanMs))),
  loss(recording, scope) {
    const sent = sum(scope.streams.map((stream) => sum(recording.logOf(stream).sent.subarray(scope.from, scope.to))));
    const arrived = sum(delayLists(recording, scope).map((list) => list.length));
    const totals = counted(recording, scope);
    const [carried, dropped] = [sum(totals.map((one) => one.packets)), sum(totals.map((one) => one.dropped))];
    return sent + carried + dropped > 0 ? (100 * (sent - arrived + dropped)) / (sent + carried + dropped) : undefined;
  },
  delay(recording, scope) {
    const [lists, totals] = [delayLists(recording, scope), counted(recording, scope)];
    const packets = sum(lists.map((list) => list.length)) + sum(totals.map((one) => one.packets));
    return packets > 0 ? (sum(lists.map(sum)) + sum(totals.map((one) => one.totalDelayMs))) / packets : undefined;
  },
  delay_p50: delayQuantile(0.5),
  delay_p95: delayQuantile(0.95),
  delay_p99: delayQuantile(0.99),
  delay_max: delayQuantile(1),
  airtime: airtimePercent,
  fairness(recording, scope) {
    const { streams, from, to } = scope;
    const byNode = new Map<PlannedNode, number>();
    for (const stream of streams) {
      if (!isActive(recording.plan, stream, from, to)) continue;
      byNode.set(stream.node, (byNode.get(stream.node) ?? 0) + goodputMbps(recording, { streams: [stream], from, to }));
    }
    for (const { node, bytes, spanMs } of counted(recording, scope))
      byNode.set(node, (byNode.get(node) ?? 0) + mbps(bytes, spanMs));
    return jainIndex([...byNode.values()]);
  },
  airtime_fairness: airtimeFairness,
  handovers: (recording, scope) =>
    sum(
      nodesOf(recording.plan, scope).map((node) => {
        const links = recording.links.get(node) ?? [];
        const first = node.entryChannel.cell ? [node.entryChannel.cell] : [];
        const cellsUpTo = (end: number): string[] => [
          ...first,
          ...links.slice(0, end).flatMap((link) => link?.cell ?? []),
        ];
        const changes = (cells: string[]): number =>
          cells.filter((cell, at) => at > 0 && cell !== cells[at - 1]).length;
        return changes(cellsUpTo(scope.to)) - changes(cellsUpTo(scope.from));
      }),
    ),
  exit_status: (recording, { commands }) =>
    Math.max(...commands.map((command) => recording.commands.get(command)?.exitStatus ?? 0)),
};
