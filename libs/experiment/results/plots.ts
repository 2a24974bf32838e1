import { type McsEntry, mcsRank } from "#libs/radio";
import { type Subject, subjectsOf } from "../measure/figures.js";
import type { MetricName } from "../measure/metric-names.js";
import { MEASURES, sortedDelaysMs } from "../measure/metrics.js";
import type { LinkSample, Recording } from "../measure/recording.js";
import { quantile } from "../measure/statistics.js";
import type { PlannedNode } from "../plan/plan.js";
import type { Line, RunPlots } from "./plot-data.js";

/** Longer runs are plotted in wider steps. */
const MAX_STEPS = 300;
/** With more nodes, each entry of the file is plotted as its median. */
const MAX_NODE_LINES = 8;

const PARTS = [...Array.from({ length: 198 }, (_, step) => step / 200), 0.99, 0.995, 0.999, 1];

export function plotsOf(recording: Recording): RunPlots {
  const { plan } = recording;
  const width = Math.ceil(plan.samples / MAX_STEPS);
  const steps = Array.from({ length: Math.ceil(plan.samples / width) }, (_, step) => ({
    from: step * width,
    to: Math.min(plan.samples, (step + 1) * width),
  }));
  const axes = {
    edgesS: [0, ...steps.map(({ to }) => (to * plan.intervalMs) / 1000)],
    marksS: plan.moments.filter(({ atMs, changes }) => atMs > 0 && changes.length > 0).map(({ atMs }) => atMs / 1000),
  };
  const subjects = subjectsOf(plan);
  const isOneWay = new Set(subjects.flatMap(({ direction }) => direction ?? [])).size === 1;
  const sliceOf = ({ scope }: Subject): string | undefined => {
    const sources = [...scope.streams, ...scope.commandStreams];
    const [only, other] = new Set(sources.length > 0 ? sources.map(({ node }) => node.slice) : scope.slices);
    return other ? undefined : only?.name;
  };
  const linesOf = (metric: MetricName, nameOf = ({ name }: Subject): string => name): Line[] =>
    subjects
      .filter(({ metrics }) => metrics.includes(metric))
      .map((subject) => ({
        name: isOneWay ? nameOf(subject) : `${nameOf(subject)}, ${subject.direction}`,
        slice: metric.endsWith("fairness") ? undefined : sliceOf(subject),
        values: steps.map((step) => MEASURES[metric](recording, { ...subject.scope, ...step })),
      }));

  const groups = new Map<string, PlannedNode[]>();
  for (const node of plan.nodes) {
    const name = plan.nodes.length > MAX_NODE_LINES && node.name !== node.group ? `${node.group} (median)` : node.name;
    groups.get(name)?.push(node) ?? groups.set(name, [node]);
  }
  const linkLines = (pick: (link: LinkSample) => number): Line[] =>
    Array.from(groups, ([name, nodes]) => ({
      name,
      slice: nodes[0]?.slice.name,
      values: steps.map(({ to }) => {
        const links = nodes.flatMap((node) => recording.links.get(node)?.[to - 1] ?? []);
        return quantile(Float64Array.from(links, pick).sort(), 0.5);
      }),
    }));
  const changed = plan.moments.flatMap(({ changes }) =>
    changes.flatMap((one) => (one.kind === "cell" ? one.cell : [])),
  );
  const schemes = [...plan.cells, ...changed].flatMap(({ carrier }) => carrier.adaptation.downlink.table);
  const mcsLevels = [...new Set(schemes.sort((a, b) => rankOf(a) - rankOf(b)).map(({ name }) => name))];
  const cells = plan.cells.map(({ name }) => name);

  const plots = [
    { title: "Goodput", unit: "Mbit/s", lines: linesOf("goodput") },
    { title: "Airtime by slice", unit: "% of a cell", lines: linesOf("airtime"), top: 100 },
    { title: "MCS", unit: "", lines: linkLines(({ mcs = "" }) => mcsLevels.indexOf(mcs)), levels: mcsLevels },
    { title: "CINR", unit: "dB", lines: linkLines(({ cinrDb }) => cinrDb) },
    { title: "Delay", unit: "ms, mean; one way, or a ping's round trip", lines: linesOf("delay") },
    { title: "Loss", unit: "% of the packets sent", lines: linesOf("loss"), top: 1 },
    {
      title: "Fairness",
      unit: "Jain's index",
      lines: [
        ...linesOf("airtime_fairness", () => "slices' airtime by share"),
        ...linesOf("fairness", () => "nodes' goodput"),
      ],
      top: 1,
    },
    {
      title: "Cell",
      unit: "",
      lines: cells.length > 1 ? linkLines(({ cell }) => cells.indexOf(cell)) : [],
      levels: cells,
    },
  ];
  const delays = subjects
    .filter(({ metrics }) => metrics.includes("delay_p99"))
    .map((subject) => {
      const sorted = sortedDelaysMs(recording, subject.scope);
      const name = isOneWay ? subject.name : `${subject.name}, ${subject.direction}`;
      return { name, slice: sliceOf(subject), values: PARTS.map((part) => quantile(sorted, part)) };
    });
  return {
    slices: plan.slices.map(({ name }) => name),
    sliceOfTraffic: new Map(
      subjects.flatMap((subject) => {
        const slice = subject.metrics.includes("airtime") || subject.name === "all" ? undefined : sliceOf(subject);
        return slice ? [[subject.name, slice]] : [];
      }),
    ),
    overTime: plots.filter(({ lines }) => lines.length > 0).map((plot) => ({ ...plot, ...axes })),
    distributions: delays.length > 0 ? [{ title: "Delay", unit: "ms", parts: PARTS, lines: delays }] : [],
  };
}

/** Slowest first, whatever the cells make of each. */
function rankOf({ code, repetition = 1 }: McsEntry): number {
  return mcsRank(code) + 1 / repetition;
}
