import { type Study, valueText } from "../file/study.js";
import { METRICS, type MetricName } from "../measure/metric-names.js";
import { comparisonChart } from "./charts/bars.js";
import { distributionChart, timeChart } from "./charts/lines.js";
import type { Chart } from "./charts/sheet.js";
import { type PointOutcome, type Summary, summariesOf } from "./outcome.js";

const COMPARED: readonly (readonly [MetricName, string])[] = [
  ["goodput", "Goodput"],
  ["airtime", "Airtime by slice"],
  ["delay", "Delay"],
  ["delay_p99", "Delay, 99th percentile"],
  ["completion", "Completion time"],
  ["loss", "Loss"],
  ["airtime_fairness", "Fairness of slices' airtime by share"],
  ["fairness", "Fairness of nodes' goodput"],
];

/** All of an experiment's plots. */
export interface Gallery {
  /** Of the points side by side. */
  readonly sweep: readonly Chart[];
  /** Of each point's first run. */
  readonly points: readonly (readonly Chart[])[];
}

export function galleryOf(study: Study, outcomes: readonly PointOutcome[]): Gallery {
  const slices = [...new Set(outcomes.flatMap(({ plots }) => plots?.slices ?? []))];
  return {
    sweep: outcomes.length > 1 ? comparisons(study, outcomes, slices) : [],
    points: outcomes.map(({ plots }) => [
      ...(plots?.overTime ?? []).map((plot) => timeChart(plot, slices)),
      ...(plots?.distributions ?? []).map((plot) => distributionChart(plot, slices)),
    ]),
  };
}

/** Each chart with its file's name. A sweep's points have numbered folders. */
export function filesOf({ sweep, points }: Gallery): (readonly [name: string, chart: Chart])[] {
  const named = (folder: string, charts: readonly Chart[]): (readonly [string, Chart])[] =>
    charts.map((chart) => [
      `plots/${folder}${chart.title.toLowerCase().replaceAll("'", "").replace(/\W+/g, "-")}.svg`,
      chart,
    ]);
  return [
    ...named("sweep/", sweep),
    ...points.flatMap((charts, index) => named(points.length > 1 ? `${index + 1}/` : "", charts)),
  ];
}

function comparisons({ parameters }: Study, outcomes: readonly PointOutcome[], slices: readonly string[]): Chart[] {
  const byPoint = outcomes.map(summariesOf);
  const points = outcomes.map(({ point }) => Array.from(point.values.values(), valueText).join(", "));
  const isOneWay = new Set(byPoint.flat().flatMap(({ direction }) => direction ?? [])).size === 1;
  const nameOf = ({ subject, direction }: Summary): string => (isOneWay ? subject : `${subject}, ${direction}`);
  const sliceOf = ({ metric, subject }: Summary): string | undefined => {
    if (metric.endsWith("fairness")) return undefined;
    const [only, ...others] = new Set(outcomes.map(({ plots }) => plots?.sliceOfTraffic.get(subject)));
    return metric === "airtime" ? subject : others.length === 0 ? only : undefined;
  };
  return COMPARED.flatMap(([metric, title]) => {
    const own = byPoint.map(
      (summaries) => new Map(summaries.filter((one) => one.metric === metric).map((one) => [nameOf(one), one])),
    );
    const lines = Array.from(new Map(own.flatMap((known) => [...known])), ([name, summary]) => ({
      name,
      slice: sliceOf(summary),
      values: own.map((known) => known.get(name)),
    }));
    const unit = METRICS[metric].unit.replace("index", "Jain's index");
    return lines.length > 0 ? comparisonChart({ title, unit, axis: parameters.join(", "), points, lines }, slices) : [];
  });
}
