import { join } from "node:path";
import type { Result } from "../../action.js";
import { count } from "../../text.js";
import { type Point, type Study, valueText } from "../file/study.js";
import { figuresOf, verdictsOf } from "../measure/figures.js";
import { METRICS } from "../measure/metric-names.js";
import type { Recording } from "../measure/recording.js";
import type { Plan, Stream } from "../plan/plan.js";
import type { ResultsFolder } from "./folder.js";
import { amountText, boundText, judgementsOf, outcomeText, type PointOutcome, summariesOf } from "./outcome.js";
import { plotsOf } from "./plots.js";
import { reportPage } from "./report.js";
import { type Recorded, resolvedExperiment } from "./resolved.js";
import { type Field, sampleTables } from "./tables.js";

/** Writes each run's samples as it ends, and at last what holds for all runs. */
export class Results {
  readonly notes = new Set<string>();
  runs = 0;
  private readonly outcomes = new Map<Point, PointOutcome>();

  constructor(
    private readonly study: Study,
    private readonly folder: ResultsFolder,
    private readonly recorded: Recorded,
  ) {
    const describe = ({ mode, versions }: Recorded): string =>
      [mode, ...Object.entries(versions).map((entry) => entry.join(" "))].join(", ");
    const before = study.experiment.recorded;
    if (before && describe(before) !== describe(recorded))
      this.notes.add(`The file was recorded by ${describe(before)}, so these results may differ from its first.`);
  }

  add(point: Point, seed: number, recording: Recording): void {
    const { folder } = this;
    const run = { seed, figures: figuresOf(recording), verdicts: verdictsOf(recording) };
    const keys = new Map<string, Field>([["run", ++this.runs], ["seed", seed], ...parameterFields(point)]);
    const typeOf = ({ type }: Stream): string =>
      type === "tcp" && this.recorded.mode === "simulate" ? "tcp-model" : type;
    for (const [name, table] of Object.entries(sampleTables(recording, typeOf))) folder.append(name, keys, table);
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
    for (const [{ traffic, node }, { exitStatus, ...output }] of recording.commands) {
      const stem = `commands/${this.runs}.${traffic}.${node.name}`;
      for (const [kind, bytes] of Object.entries(output)) folder.write(`${stem}.${kind}`, bytes);
      folder.append("commands", keys, {
        columns: ["traffic", "node", "exit_status"],
        rows: [[traffic, node.name, exitStatus]],
      });
    }
    for (const note of recording.notes) this.notes.add(note);
    const outcome = this.outcomes.get(point) ?? { point, runs: [], plots: plotsOf(recording) };
    outcome.runs.push(run);
    this.outcomes.set(point, outcome);
  }

  /** `plans` has one for each point. */
  finish(plans: readonly Plan[]): Result {
    const { study, folder, recorded } = this;
    const outcomes = [...this.outcomes.values()];
    const notes = [...this.notes];
    const inputs = new Map(plans.flatMap((plan) => [...plan.inputs]));
    const copies = new Map(Array.from(inputs, ([name, path]) => [name, folder.keepInput(path)]));
    for (const plan of plans.slice(0, 1))
      folder.write("experiment.yaml", resolvedExperiment(study, plan, recorded, copies));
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

    const points = outcomes.map((outcome) => ({
      parameters: Object.fromEntries(outcome.point.values),
      summary: summariesOf(outcome),
      expectations: judgementsOf(outcome),
    }));
    const unmet = points.flatMap(({ expectations }) => expectations).filter(({ met }) => !met);
    const [first] = unmet;
    const report = join(folder.path, "report.html");
    return {
      value: {
        name: study.name,
        ...recorded,
        seeds: study.seeds,
        passed: !first,
        folder: folder.path,
        report,
        notes,
        points,
      },
      text: [...outcomes.map(outcomeText), ...notes, `The report is ${report}`].join("\n\n"),
      failure:
        first &&
        `${count(unmet.length, "expectation")} not met: ${first.metric} of ${first.subject} was ` +
          `${amountText(first.failures[0]?.value, first.unit)}, and should be ${boundText(first)}`,
    };
  }
}

function parameterFields({ values }: Point): Map<string, Field> {
  return new Map(Array.from(values, ([key, value]) => [key, typeof value === "number" ? value : valueText(value)]));
}
