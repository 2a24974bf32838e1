import { availableParallelism, cpus, loadavg, release, totalmem } from "node:os";
import { table } from "#internal/libs/cli/text.js";
import type { Row, Target } from "./case.js";

export interface Judged extends Row {
  readonly case: string;
  readonly median: number;
  readonly baselineMedian: number | undefined;
  /** What the target bounds; without a target, the ratio to the baseline. */
  readonly reached: number | undefined;
  readonly met: boolean | undefined;
}

function median(samples: readonly number[]): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export function judge(name: string, row: Row): Judged {
  const { target, baseline } = row;
  const [own, other] = [median(row.samples), median(baseline?.samples ?? [])];
  const comparison = target?.of ?? (baseline && "ratio");
  const reached = comparison && { value: own, ratio: own / other, difference: own - other }[comparison];
  const met =
    target && reached !== undefined && ("atMost" in target ? reached <= target.atMost : reached >= target.atLeast);
  return { case: name, ...row, median: own, baselineMedian: baseline && other, reached, met };
}

export function hardware(): string {
  const processor = `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? "an unknown processor"}`;
  const system = `Linux ${release()}, Node.js ${process.versions.node}`;
  return `${processor}, ${figure(totalmem() / 2 ** 30)} GiB, ${system}; load ${figure(loadavg()[0] ?? 0)} at the start`;
}

export function report(rows: readonly Judged[]): string {
  return table(
    ["CASE", "WORK", "MEDIAN (MIN..MAX, RUNS)", "BASELINE", "TARGET", "REACHED", "MET"],
    rows.map(({ case: name, work, unit, samples, baseline, target, reached, met }) => [
      name,
      work,
      spread(samples, unit),
      baseline ? `${baseline.name}: ${spread(baseline.samples, unit)}` : "",
      target ? bound(target, unit) : "",
      reached === undefined ? "" : amount(reached, target ?? { of: "ratio" }, unit),
      target ? (met ? "yes" : "NO") : "",
    ]),
  );
}

function spread(samples: readonly number[], unit: string): string {
  const range = `${figure(Math.min(...samples))}..${figure(Math.max(...samples))}, ${samples.length}`;
  return `${figure(median(samples))} ${unit}${samples.length > 1 ? ` (${range})` : ""}`;
}

function bound(target: Target, unit: string): string {
  return "atMost" in target
    ? `<= ${amount(target.atMost, target, unit)}`
    : `>= ${amount(target.atLeast, target, unit)}`;
}

function amount(value: number, { of }: Pick<Target, "of">, unit: string): string {
  if (of === "ratio") return `${figure(value)} x`;
  return `${of === "difference" && value >= 0 ? "+" : ""}${figure(value)} ${unit}`;
}

function figure(value: number): string {
  return String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}
