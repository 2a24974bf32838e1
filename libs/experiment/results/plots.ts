import { DIRECTIONS, type McsEntry, mcsRank } from "#libs/radio";
import type { Subject } from "../measure/figures.js";
import type { MetricName } from "../measure/metric-names.js";
import { measure } from "../measure/metrics.js";
import type { LinkSample } from "../measure/reading.js";
import type { Recording, Sample } from "../measure/recording.js";
import type { Entitlements } from "../measure/settings.js";
import type { Sketch } from "../measure/sketch.js";
import { quantile } from "../measure/statistics.js";
import { Tally } from "../measure/tally.js";
import type { Action, PlannedCell, PlannedNode } from "../plan/plan.js";
import type { Distribution, Line, Plot, RunPlots } from "./plot-data.js";

/** When a run has more steps, each two become one. */
const MAX_STEPS = 300;
/** With more nodes, each entry of the file is plotted as its median. */
const MAX_NODE_LINES = 8;
/** More marks than this would hide the lines. */
const MAX_MARKS = 20;
const PARTS = [...Array.from({ length: 198 }, (_, step) => step / 200), 0.99, 0.995, 0.999, 1];
const OVER_TIME: readonly MetricName[] = ["goodput", "airtime", "delay", "loss", "airtime_fairness", "fairness"];

/** The medians of some nodes. */
interface LinkMedian {
  readonly mcs: string | undefined;
  readonly cinrDb: number | undefined;
  readonly cell: number | undefined;
}

/** Some samples, which are plotted as one value. */
interface Step {
  /** The sample after its last. */
  to: number;
  readonly tallies: ReadonlyMap<Subject, Tally>;
  /** As in its last sample. */
  state: { readonly links: readonly LinkMedian[]; readonly entitlements: Entitlements } | undefined;
}

/** Boils a run's samples down to its plots, as they come. */
export class Plotter {
  private steps: Step[] = [];
  private width = 1;
  private last: Sample | undefined;
  private readonly marksS = new Set<number>();
  private hasNewShares = false;
  /** By name: each MCS that a cell has had. */
  private readonly mcsRanks = new Map<string, number>();
  private readonly sliceOfTraffic: RunPlots["sliceOfTraffic"];
  /** Over the whole run, for the distributions. */
  private readonly wholes: ReadonlyMap<Subject, Tally>;
  private readonly groups = new Map<string, PlannedNode[]>();

  constructor(
    private readonly recording: Recording,
    subjects: Iterable<Subject>,
  ) {
    const all = [...subjects];
    this.sliceOfTraffic = new Map(all.filter(isTraffic).map((subject) => [subject.name, sliceOf(subject)]));
    this.wholes = new Map(all.flatMap(bySlice).map((one) => [one, new Tally(recording, one.scope, one.metrics)]));
    const { nodes, cells } = recording.plan;
    for (const node of nodes) {
      const name = nodes.length > MAX_NODE_LINES && node.name !== node.group ? `${node.group} (median)` : node.name;
      this.groups.get(name)?.push(node) ?? this.groups.set(name, [node]);
    }
    for (const cell of cells) this.learnSchemes(cell);
  }

  changed(atMs: number, actions: readonly Action[]): void {
    if (atMs > 0 && this.marksS.size <= MAX_MARKS) this.marksS.add(atMs / 1000);
    this.hasNewShares ||= actions.some((action) => action.kind === "share" && !action.nodes);
    for (const action of actions) if (action.kind === "cell") this.learnSchemes(action.cell);
  }

  add(sample: Sample): void {
    const { index } = sample;
    for (const tally of this.wholes.values()) tally.add(sample);
    if (index % this.width === 0) {
      this.endStep();
      if (this.steps.length === MAX_STEPS) this.widen();
      const tallyOf = ({ scope, metrics }: Subject): Tally =>
        new Tally(
          this.recording,
          { ...scope, from: index, to: Number.POSITIVE_INFINITY },
          metrics.filter((metric) => OVER_TIME.includes(metric)),
        );
      const tallies = new Map(Array.from(this.wholes.keys(), (subject) => [subject, tallyOf(subject)]));
      this.steps.push({ to: index, tallies, state: undefined });
    }
    const step = this.steps.at(-1);
    if (!step) return;
    for (const tally of step.tallies.values()) tally.add(sample);
    step.to = index + 1;
    this.last = sample;
  }

  plots(): RunPlots {
    this.endStep();
    const { plan, endMs } = this.recording;
    const axes = {
      edgesS: [0, ...this.steps.map(({ to }) => (to * plan.intervalMs) / 1000)],
      marksS: this.marksS.size > MAX_MARKS ? [] : [...this.marksS].filter((timeS) => 1000 * timeS < endMs),
    };
    return {
      slices: plan.slices.map(({ name }) => name),
      sliceOfTraffic: this.sliceOfTraffic,
      overTime: this.overTime().flatMap((plot) => (plot.lines.length > 0 ? { ...plot, ...axes } : [])),
      distributions: [
        this.distribution("Delay", "delay_p99", ({ delaysMs }) => delaysMs),
        this.distribution("Completion time", "completion", ({ completionsMs }) => completionsMs),
      ].filter(({ lines }) => lines.length > 0),
    };
  }

  private overTime(): Omit<Plot, "edgesS" | "marksS">[] {
    const levels = [...this.mcsRanks].sort(([, a], [, b]) => a - b).map(([name]) => name);
    const cells = this.recording.plan.cells.map(({ name }) => name);
    const fairness = [
      ...this.linesOf("airtime_fairness", "slices' airtime by share"),
      ...this.linesOf("fairness", "nodes' goodput"),
    ];
    const mcs = this.linkLines(({ mcs: name }) => (name === undefined ? undefined : levels.indexOf(name)));
    return [
      { title: "Goodput", unit: "Mbit/s", lines: this.linesOf("goodput"), hasPanels: true },
      { title: "Airtime by slice", unit: "% of a cell", lines: this.linesOf("airtime"), top: 100, hasPanels: true },
      { title: "Share by slice", unit: "% of a cell", lines: this.hasNewShares ? this.shareLines() : [], top: 100 },
      { title: "MCS", unit: "", lines: mcs, levels },
      { title: "CINR", unit: "dB", lines: this.linkLines(({ cinrDb }) => cinrDb) },
      { title: "Delay", unit: "ms, mean; a ping's is its round trip", lines: this.linesOf("delay"), hasPanels: true },
      { title: "Loss", unit: "% of the packets sent", lines: this.linesOf("loss"), top: 1 },
      { title: "Fairness", unit: "Jain's index", lines: fairness, top: 1 },
      { title: "Cell", unit: "", lines: cells.length > 1 ? this.linkLines(({ cell }) => cell) : [], levels: cells },
    ];
  }

  /** Lines with a name of their own are of no one slice. */
  private linesOf(metric: MetricName, ownName?: string): Line[] {
    return this.subjectsWith(metric).map((subject) => ({
      name: this.nameOf(subject, ownName),
      slice: ownName ? undefined : sliceOf(subject),
      values: this.steps.map(({ tallies }) => {
        const tally = tallies.get(subject);
        return tally && measure(metric, tally);
      }),
    }));
  }

  private shareLines(): Line[] {
    return this.subjectsWith("airtime").map((subject) => {
      const {
        slices: [slice],
        direction,
      } = subject.scope;
      const values = this.steps.map(({ state }) => slice && state?.entitlements.get(slice)?.[direction]);
      return { name: this.nameOf(subject), slice: slice?.name, values };
    });
  }

  private linkLines(pick: (median: LinkMedian) => number | undefined): Line[] {
    return Array.from(this.groups, ([name, nodes], group) => ({
      name,
      slice: nodes[0]?.slice.name,
      values: this.steps.map(({ state }) => {
        const median = state?.links[group];
        return median && pick(median);
      }),
    }));
  }

  private distribution(title: string, metric: MetricName, pick: (tally: Tally) => Sketch): Distribution {
    const lines = [...this.wholes]
      .filter(([{ metrics }, tally]) => metrics.includes(metric) && pick(tally).count > 0)
      .map(([subject, tally]) => ({
        name: this.nameOf(subject),
        slice: sliceOf(subject),
        values: PARTS.map((part) => pick(tally).quantile(part)),
      }));
    return { title, unit: "ms", parts: PARTS, lines };
  }

  private subjectsWith(metric: MetricName): Subject[] {
    return [...this.wholes.keys()].filter(({ metrics }) => metrics.includes(metric));
  }

  private nameOf(subject: Subject, name = subject.name): string {
    const subjects = [...this.wholes.keys()];
    const isBothWays = DIRECTIONS.every((way) => subjects.some(({ direction }) => direction === way));
    return isBothWays ? `${name}, ${subject.direction}` : name;
  }

  private endStep(): void {
    const { last, mcsRanks } = this;
    const step = this.steps.at(-1);
    if (!step || !last) return;
    const cells = this.recording.plan.cells.map(({ name }) => name);
    const links = Array.from(this.groups.values(), (nodes): LinkMedian => {
      const own = nodes.flatMap((node) => last.links.get(node) ?? []);
      const median = (pick: (link: LinkSample) => number): number | undefined =>
        quantile(Float64Array.from(own, pick).sort(), 0.5);
      const rank = median(({ mcs = "" }) => mcsRanks.get(mcs) ?? -1);
      return {
        mcs: own.find(({ mcs = "" }) => mcsRanks.get(mcs) === rank)?.mcs,
        cinrDb: median(({ cinrDb }) => cinrDb),
        cell: median(({ cell }) => cells.indexOf(cell)),
      };
    });
    step.state = { links, entitlements: last.entitlements };
  }

  private widen(): void {
    const { steps } = this;
    this.width *= 2;
    this.steps = steps.flatMap((step, index) => {
      const later = index % 2 === 0 && steps[index + 1];
      if (!later) return [];
      for (const [subject, tally] of later.tallies) step.tallies.get(subject)?.merge(tally);
      return { ...later, tallies: step.tallies };
    });
  }

  private learnSchemes({ carrier }: PlannedCell): void {
    for (const scheme of carrier.adaptation.downlink.table)
      if (!this.mcsRanks.has(scheme.name)) this.mcsRanks.set(scheme.name, rankOf(scheme));
  }
}

function isTraffic({ metrics }: Subject): boolean {
  return metrics.includes("goodput") || metrics.includes("loss");
}

/** Traffic in several slices gets a line in each, so that every line has its slice's colour. */
function bySlice(subject: Subject): Subject[] {
  const { name, scope } = subject;
  if (!isTraffic(subject) || sliceOf(subject)) return [subject];
  return scope.slices.flatMap((slice) => {
    const streams = scope.streams.filter(({ node }) => node.slice === slice);
    const commandStreams = scope.commandStreams.filter(({ node }) => node.slice === slice);
    const own = { ...subject, name: `${name} in ${slice.name}`, scope: { ...scope, streams, commandStreams } };
    return streams.length + commandStreams.length > 0 ? own : [];
  });
}

function sliceOf({ scope }: Subject): string | undefined {
  const sources = [...scope.streams, ...scope.commandStreams];
  const [only, other] = new Set(sources.length > 0 ? sources.map(({ node }) => node.slice) : scope.slices);
  return other ? undefined : only?.name;
}

/** Slowest first, whatever the cells make of each. */
function rankOf({ code, repetition = 1 }: McsEntry): number {
  return mcsRank(code) + 1 / repetition;
}
