import { nodesOf, type PlannedNode, type PlannedSlice, type Scope, type Stream } from "../plan/plan.js";
import { type CommandTotals, CommandTraffic } from "./command-traffic.js";
import type { MetricName } from "./metric-names.js";
import type { Recording, Sample } from "./recording.js";
import { Sketch } from "./sketch.js";

const SUMS = ["samples", "bytes", "sent", "arrived", "delayMs", "incomplete", "airtimePercent", "handovers"] as const;

type Span = Pick<Stream, "startMs" | "stopMs">;

/** Adds up a scope's samples as they come, as far as some metrics need. */
export class Tally {
  readonly sums: Record<(typeof SUMS)[number], number> = {
    samples: 0,
    bytes: 0,
    sent: 0,
    arrived: 0,
    delayMs: 0,
    incomplete: 0,
    airtimePercent: 0,
    handovers: 0,
  };
  readonly delaysMs = new Sketch();
  readonly completionsMs = new Sketch();
  /** By the place of each stream in the scope. */
  readonly streamBytes: number[] = [];
  /** Of each slice, in the samples in which it had traffic. */
  readonly usedPercent = new Map<PlannedSlice, number>();
  readonly entitledPercent = new Map<PlannedSlice, number>();
  private readonly commands: CommandTraffic;
  private readonly needs: Readonly<Record<"quantiles" | "completions" | "airtime" | "fairness", boolean>>;
  /** For airtime's fairness: when each slice has traffic. */
  private readonly busy = new Map<PlannedSlice, Span[]>();
  private readonly movers: ReadonlySet<PlannedNode>;

  constructor(
    readonly recording: Recording,
    readonly scope: Scope,
    metrics: readonly MetricName[],
  ) {
    const { plan } = recording;
    this.commands = new CommandTraffic(recording, scope.commandStreams);
    this.needs = {
      quantiles: metrics.some((metric) => metric.startsWith("delay_")),
      completions: metrics.some((metric) => metric.startsWith("completion") || metric === "incomplete"),
      airtime: metrics.includes("airtime"),
      fairness: metrics.includes("fairness"),
    };
    this.movers = new Set(metrics.includes("handovers") ? nodesOf(plan, scope) : []);
    if (!metrics.includes("airtime_fairness")) return;
    for (const slice of scope.slices) this.busy.set(slice, []);
    for (const source of [...plan.streams.filter(({ direction }) => direction === scope.direction), ...plan.commands])
      this.busy.get(source.node.slice)?.push(source);
  }

  /** Of the samples that it has. */
  get spanMs(): number {
    return this.sums.samples * this.recording.plan.intervalMs;
  }

  add(sample: Sample): void {
    const { scope, sums, needs } = this;
    const { index } = sample;
    if (index < scope.from || index >= scope.to) return;
    sums.samples++;
    for (const [place, { id }] of scope.streams.entries()) {
      const own = sample.streams[id];
      if (!own) continue;
      sums.bytes += own.bytes;
      sums.sent += own.sent;
      sums.arrived += own.delaysMs.count;
      sums.delayMs += own.delaysMs.sum;
      sums.incomplete += own.incomplete;
      if (needs.fairness) this.streamBytes[place] = (this.streamBytes[place] ?? 0) + own.bytes;
      if (needs.quantiles) this.delaysMs.merge(own.delaysMs);
      if (needs.completions && own.completionsMs) this.completionsMs.merge(own.completionsMs);
    }
    this.commands.add(sample);
    if (needs.airtime) sums.airtimePercent += airtimePercent(sample, scope);
    for (const node of sample.handovers) if (this.movers.has(node)) sums.handovers++;
    for (const [slice, spans] of this.busy) {
      if (!spans.some((span) => this.overlaps(span, index, index + 1))) continue;
      increase(this.usedPercent, slice, airtimePercent(sample, { ...scope, slices: [slice] }));
      increase(this.entitledPercent, slice, sample.entitlements.get(slice)?.[scope.direction] ?? 0);
    }
  }

  /** Takes in the samples that follow its own. */
  merge(later: Tally): this {
    for (const key of SUMS) this.sums[key] += later.sums[key];
    this.delaysMs.merge(later.delaysMs);
    this.completionsMs.merge(later.completionsMs);
    for (const [place, bytes] of later.streamBytes.entries())
      this.streamBytes[place] = (this.streamBytes[place] ?? 0) + bytes;
    for (const [slice, percent] of later.usedPercent) increase(this.usedPercent, slice, percent);
    for (const [slice, percent] of later.entitledPercent) increase(this.entitledPercent, slice, percent);
    this.commands.merge(later.commands);
    return this;
  }

  commandTotals(): CommandTotals[] {
    return this.commands.totals(this.scope.from, this.scope.from + this.sums.samples);
  }

  /** By default, with the samples that it has. */
  overlaps({ startMs, stopMs }: Span, from = this.scope.from, to = from + this.sums.samples): boolean {
    const { intervalMs } = this.recording.plan;
    return startMs < to * intervalMs && stopMs > from * intervalMs;
  }
}

export function increase<Key>(sums: Map<Key, number>, key: Key, amount: number): void {
  sums.set(key, (sums.get(key) ?? 0) + amount);
}

/** Summed over the cells, so a slice that fills two of them has 200%. */
function airtimePercent({ links, airtime }: Sample, { slices, nodes, cell, direction }: Scope): number {
  let percent = 0;
  for (const node of nodes ?? []) {
    const link = links.get(node);
    if (link && (!cell || link.cell === cell)) percent += link[direction];
  }
  for (const slice of nodes ? [] : slices)
    for (const [name, use] of airtime.get(slice) ?? []) if (!cell || name === cell) percent += use[direction];
  return percent;
}
