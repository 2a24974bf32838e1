import type { Point, Study } from "../file/study.js";
import { METRICS } from "../measure/metric-names.js";
import type { Recording } from "../measure/recording.js";
import type { Plan } from "../plan/plan.js";
import type { ResultsFolder } from "./folder.js";
import type { PointOutcome, RunOutcome } from "./outcome.js";
import { writeOverview } from "./overview.js";
import { type Recorded, resolvedExperiment } from "./resolved.js";
import { airtimeSamples, commandOutcomes, cqiSamples, dropCounts, linkSamples, trafficSamples } from "./samples.js";
import type { Field } from "./tables.js";
import { parameterFields, tableOf } from "./tables.js";

/** Adds one run to the folder's tables. */
export function writeRun(
  folder: ResultsFolder,
  number: number,
  point: Point,
  run: RunOutcome,
  recording: Recording,
  mode: string,
): void {
  const keys = new Map<string, Field>([["run", number], ["seed", run.seed], ...parameterFields(point)]);
  const tables = {
    traffic: tableOf(trafficSamples(recording, mode), [
      "timeS",
      "traffic",
      "type",
      "slice",
      "node",
      "direction",
      "goodputMbps",
      "sent",
      "lost",
      "delayMs",
      "delayP50Ms",
      "delayP99Ms",
      "delayMaxMs",
    ]),
    airtime: tableOf(airtimeSamples(recording), ["timeS", "cell", "slice", "direction", "airtimePercent"]),
    links: tableOf(linkSamples(recording), [
      "timeS",
      "slice",
      "node",
      "cell",
      "cinrDb",
      "mcs",
      "downlinkAirtimePercent",
      "uplinkAirtimePercent",
    ]),
    drops: tableOf(dropCounts(recording), ["cell", "slice", "node", "direction", "reason", "packets"]),
  };
  for (const [name, table] of Object.entries(tables)) folder.append(name, keys, table);
  if ([...recording.links.values()].some((links) => links.some((link) => link?.cqi !== undefined)))
    folder.append("cqi", keys, tableOf(cqiSamples(recording), ["timeS", "slice", "node", "cell", "cqi"]));
  folder.append("runs", keys, {
    columns: ["metric", "subject", "direction", "unit", "value"],
    rows: run.figures.map(({ metric, subject, direction, value }) => [
      metric,
      subject,
      direction,
      METRICS[metric].unit,
      value,
    ]),
  });
  folder.append("expectations", keys, {
    columns: ["metric", "subject", "unit", "at_least", "at_most", "value", "met"],
    rows: run.verdicts.map((one) => [
      one.metric,
      one.subject,
      METRICS[one.metric].unit,
      one.atLeast,
      one.atMost,
      one.value,
      String(one.met),
    ]),
  });
  for (const command of commandOutcomes(recording)) {
    for (const kind of ["stdout", "stderr"] as const)
      folder.write(`commands/${number}.${command.traffic}.${command.node}.${kind}`, command[kind]);
    folder.append("commands", keys, tableOf([command], ["traffic", "node", "exitStatus", "startS", "endS"]));
  }
}

export interface Conclusion {
  readonly study: Study;
  /** One for each point. */
  readonly plans: readonly Plan[];
  readonly outcomes: readonly PointOutcome[];
  readonly notes: readonly string[];
  readonly recorded: Recorded;
}

/** Writes what holds for all runs, and returns the report's path. */
export function writeConclusion(
  folder: ResultsFolder,
  { study, plans, outcomes, notes, recorded }: Conclusion,
): string {
  const inputs = new Map(plans.flatMap((plan) => [...plan.inputs]));
  const copies = new Map(Array.from(inputs, ([name, path]) => [name, folder.keepInput(path)]));
  const files = new Map(plans.flatMap((plan) => [...plan.cargo.files]));
  const fileCopies = new Map(Array.from(files, ([name, path]) => [name, folder.keepFiles(path)]));
  for (const plan of plans.slice(0, 1))
    folder.write("experiment.yaml", resolvedExperiment(study, plan, recorded, { inputs: copies, files: fileCopies }));
  return writeOverview(folder, study, outcomes, notes, recorded);
}
