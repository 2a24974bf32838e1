import type { Point, Study } from "../file/study.js";
import { figuresOf, verdictsOf } from "../measure/figures.js";
import type { Recording } from "../measure/recording.js";
import type { Mode } from "../mode.js";
import type { Plan } from "../plan/plan.js";
import { writeConclusion, writeRun } from "./files.js";
import type { ResultsFolder } from "./folder.js";
import {
  type Judgement,
  judgementsOf,
  type PointOutcome,
  type RunOutcome,
  type Summary,
  summariesOf,
} from "./outcome.js";
import { plotsOf } from "./plots.js";
import type { Recorded } from "./resolved.js";
import {
  type AirtimeSample,
  airtimeSamples,
  type CommandOutcome,
  commandOutcomes,
  type DropCount,
  dropCounts,
  type LinkSample,
  linkSamples,
  type TrafficSample,
  trafficSamples,
} from "./samples.js";

/** One run: one combination of the swept parameters, with one seed. */
export interface RunResults extends RunOutcome {
  /** From 1, as in the CSV files. */
  readonly run: number;
  readonly parameters: Readonly<Record<string, unknown>>;
  readonly traffic: readonly TrafficSample[];
  readonly airtime: readonly AirtimeSample[];
  readonly links: readonly LinkSample[];
  readonly drops: readonly DropCount[];
  readonly commands: readonly CommandOutcome[];
}

/** One combination of the swept parameters, over all its seeds. */
export interface PointResults {
  readonly parameters: Readonly<Record<string, unknown>>;
  readonly summary: readonly Summary[];
  readonly expectations: readonly Judgement[];
}

export interface ExperimentResults {
  readonly name: string;
  readonly mode: Mode["name"];
  /** Of what the results depend on. */
  readonly versions: Readonly<Record<string, string>>;
  readonly seeds: readonly number[];
  /** Every expectation was met with every seed. */
  readonly passed: boolean;
  /** The paths of the results folder and its report, if `out` asked for them. */
  readonly folder: string | undefined;
  readonly report: string | undefined;
  /** What a reader of these results should know. */
  readonly notes: readonly string[];
  readonly points: readonly PointResults[];
  readonly runs: readonly RunResults[];
}

/** Gathers the runs. With a folder, it writes each run's samples as it ends. */
export class Results {
  readonly notes = new Set<string>();
  completed = 0;
  private readonly runs: RunResults[] = [];
  private readonly outcomes = new Map<Point, PointOutcome>();

  constructor(
    private readonly study: Study,
    private readonly recorded: Pick<ExperimentResults, "mode" | "versions">,
    private readonly keeping: { readonly folder: ResultsFolder | undefined; readonly keepRuns: boolean },
  ) {
    const describe = ({ mode, versions }: Recorded): string =>
      [mode, ...Object.entries(versions).map((entry) => entry.join(" "))].join(", ");
    const before = study.experiment.recorded;
    if (before && describe(before) !== describe(recorded))
      this.notes.add(`The file was recorded by ${describe(before)}, so these results may differ from its first.`);
  }

  add(point: Point, seed: number, recording: Recording): void {
    const { folder, keepRuns } = this.keeping;
    const { mode } = this.recorded;
    const run = ++this.completed;
    const own = { seed, figures: figuresOf(recording), verdicts: verdictsOf(recording) };
    if (keepRuns) {
      this.runs.push({
        run,
        parameters: Object.fromEntries(point.values),
        ...own,
        traffic: [...trafficSamples(recording, mode)],
        airtime: [...airtimeSamples(recording)],
        links: [...linkSamples(recording)],
        drops: dropCounts(recording),
        commands: commandOutcomes(recording),
      });
    }
    if (folder) writeRun(folder, run, point, own, recording, mode);
    for (const note of recording.notes) this.notes.add(note);
    const outcome = this.outcomes.get(point) ?? { point, runs: [], plots: folder && plotsOf(recording) };
    outcome.runs.push(own);
    this.outcomes.set(point, outcome);
  }

  /** `plans` has one for each point. */
  finish(plans: readonly Plan[]): ExperimentResults {
    const { study, recorded, runs } = this;
    const { folder } = this.keeping;
    const outcomes = [...this.outcomes.values()];
    const notes = [...this.notes];
    const points = outcomes.map((outcome) => ({
      parameters: Object.fromEntries(outcome.point.values),
      summary: summariesOf(outcome),
      expectations: judgementsOf(outcome),
    }));
    return {
      name: study.name,
      ...recorded,
      seeds: study.seeds,
      passed: points.every(({ expectations }) => expectations.every(({ met }) => met)),
      folder: folder?.path,
      report: folder && writeConclusion(folder, { study, plans, outcomes, notes, recorded }),
      notes,
      points,
      runs,
    };
  }
}
