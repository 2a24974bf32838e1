import { join } from "node:path";
import type { Study } from "../file/study.js";
import type { ResultsFolder } from "./folder.js";
import { type PointOutcome, summariesOf } from "./outcome.js";
import { reportPage } from "./report.js";
import type { Recorded } from "./resolved.js";
import { parameterFields } from "./tables.js";

/** Writes the summary and the report, and returns the report's path. */
export function writeOverview(
  folder: ResultsFolder,
  study: Study,
  outcomes: readonly PointOutcome[],
  notes: readonly string[],
  recorded: Recorded,
): string {
  for (const outcome of outcomes) {
    folder.append("summary", parameterFields(outcome.point), {
      columns: ["metric", "subject", "direction", "unit", "runs", "mean", "ci95_low", "ci95_high"],
      rows: summariesOf(outcome).map(({ metric, subject, direction, unit, runs, mean, margin }) => {
        const interval =
          mean === undefined || margin === undefined ? [undefined, undefined] : [mean - margin, mean + margin];
        return [metric, subject, direction, unit, runs, mean, ...interval];
      }),
    });
  }
  folder.write("report.html", reportPage(study, outcomes, notes, recorded));
  return join(folder.path, "report.html");
}
