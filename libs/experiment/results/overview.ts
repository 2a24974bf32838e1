import { join } from "node:path";
import type { Study } from "../file/study.js";
import { svgFile } from "./charts/sheet.js";
import type { ResultsFolder } from "./folder.js";
import { filesOf, galleryOf } from "./gallery.js";
import { type PointOutcome, summariesOf } from "./outcome.js";
import { reportPage } from "./report.js";
import type { Recorded } from "./resolved.js";
import { parameterFields } from "./tables.js";

/** Writes the summary, the plots and the report, and returns the report's path. */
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
  folder.commit();
  const gallery = galleryOf(study, outcomes);
  for (const [name, chart] of filesOf(gallery)) folder.write(name, svgFile(chart));
  folder.write("report.html", reportPage(study, outcomes, gallery, notes, recorded));
  return join(folder.path, "report.html");
}
