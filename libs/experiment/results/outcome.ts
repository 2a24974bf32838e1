import type { LinkDirection } from "#libs/radio";
import type { Point } from "../file/study.js";
import type { Figure, Verdict } from "../measure/figures.js";
import { METRICS, type MetricName, type Unit } from "../measure/metric-names.js";
import { type Estimate, estimate } from "../measure/statistics.js";
import type { RunPlots } from "./plot-data.js";

/** With fewer runs, an interval rests on a spread that is itself little more than a guess. */
const ENOUGH_SEEDS = 10;
const PLACES: Readonly<Record<Unit, number>> = { "Mbit/s": 2, ms: 1, "%": 2, index: 3, "": 2 };

/** What is kept of one run once its samples have been written. */
export interface RunOutcome {
  readonly seed: number;
  readonly figures: readonly Figure[];
  readonly verdicts: readonly Verdict[];
}

export interface PointOutcome {
  readonly point: Point;
  readonly runs: RunOutcome[];
  /** Of its first run, if there is a results folder. */
  readonly plots: RunPlots | undefined;
}

export interface Summary extends Estimate {
  readonly metric: MetricName;
  readonly subject: string;
  readonly direction: LinkDirection | undefined;
  readonly unit: Unit;
}

/** An expectation has to hold with every seed. */
export interface Judgement extends Omit<Verdict, "value">, Estimate {
  readonly unit: Unit;
  readonly failures: readonly { readonly seed: number; readonly value: number | undefined }[];
}

export function summariesOf({ runs }: PointOutcome): Summary[] {
  return (runs[0]?.figures ?? []).map(({ metric, subject, direction }, index) => ({
    metric,
    subject,
    direction,
    unit: METRICS[metric].unit,
    ...estimate(runs.map(({ figures }) => figures[index]?.value)),
  }));
}

export function judgementsOf({ runs }: PointOutcome): Judgement[] {
  return (runs[0]?.verdicts ?? []).map(({ metric, subject, atLeast, atMost }, index) => {
    const own = runs.map(({ seed, verdicts }) => ({ seed, ...verdicts[index] }));
    const failures = own.filter(({ met }) => !met).map(({ seed, value }) => ({ seed, value }));
    const values = estimate(own.map(({ value }) => value));
    return {
      metric,
      subject,
      unit: METRICS[metric].unit,
      atLeast,
      atMost,
      ...values,
      met: failures.length === 0,
      failures,
    };
  });
}

/** Whether it has an interval, and that is from too few runs to trust. */
export function hasFewSeeds({ runs, margin }: Estimate): boolean {
  return margin !== undefined && runs < ENOUGH_SEEDS;
}

export function fewSeedsNotes(outcomes: readonly PointOutcome[]): string[] {
  const runs = outcomes.flatMap(summariesOf).flatMap((summary) => (hasFewSeeds(summary) ? summary.runs : []));
  if (runs.length === 0) return [];
  const fewest = runs.reduce((a, b) => Math.min(a, b));
  return [
    `Confidence intervals come from as few as ${fewest} seeds, which is too few to trust them; run ${ENOUGH_SEEDS} or more.`,
  ];
}

export function amountText(value: number | undefined, unit: Unit, margin?: number): string {
  if (value === undefined) return "nothing measured";
  const isWhole = unit === "" && Number.isInteger(value) && !margin;
  const places = isWhole ? 0 : unit === "Mbit/s" && value < 1 ? 3 : PLACES[unit];
  const number = `${value.toFixed(places)}${margin === undefined ? "" : ` ± ${margin.toFixed(places)}`}`;
  return withUnit(number, unit);
}

export function boundText({ atLeast, atMost, unit }: Judgement): string {
  if (atLeast === undefined) return withUnit(`at most ${atMost}`, unit);
  if (atMost === undefined) return withUnit(`at least ${atLeast}`, unit);
  return withUnit(atLeast === atMost ? `exactly ${atMost}` : `${atLeast} to ${atMost}`, unit);
}

function verdictText({ met, failures, runs, unit }: Judgement): string {
  const [first] = failures;
  if (met || !first) return "met";
  return runs > 1 ? `NOT MET (seed ${first.seed}: ${amountText(first.value, unit)})` : "NOT MET";
}

/** One row for each subject, and one column for each metric that any has. */
export function summaryGrid(summaries: readonly Summary[]): { heading: string[]; rows: string[][] }[] {
  const kinds = [
    { title: "traffic", metrics: ["goodput", "loss", "delay", "delay_p99"] },
    { title: "transfers", metrics: ["completion", "completion_p95", "incomplete"] },
    { title: "slice", metrics: ["airtime"] },
    { title: "among", metrics: ["airtime_fairness", "fairness"] },
    { title: "nodes", metrics: ["handovers"] },
  ];
  return kinds.flatMap(({ title, metrics: wanted }) => {
    const metrics = wanted.filter((metric) => summaries.some((summary) => summary.metric === metric));
    const rows = new Map<string, string[]>();
    for (const { metric, subject, direction = "both", mean, margin, unit } of summaries) {
      if (!metrics.includes(metric)) continue;
      const row = rows.get(`${subject} ${direction}`) ?? [subject, direction, ...metrics.map(() => "")];
      row[2 + metrics.indexOf(metric)] = amountText(mean, unit, margin);
      rows.set(`${subject} ${direction}`, row);
    }
    return rows.size > 0 ? [{ heading: [title, "direction", ...metrics], rows: [...rows.values()] }] : [];
  });
}

export function expectationRow(judgement: Judgement): string[] {
  const { metric, subject, mean, unit, margin } = judgement;
  return [metric, subject, boundText(judgement), amountText(mean, unit, margin), verdictText(judgement)];
}

export const EXPECTATION_HEADING: readonly string[] = ["expectation", "of", "wanted", "measured", "verdict"];

function withUnit(text: string, unit: Unit): string {
  if (unit === "%") return `${text}%`;
  return unit === "" || unit === "index" ? text : `${text} ${unit}`;
}
