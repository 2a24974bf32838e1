import { copyFileSync, rmSync } from "node:fs";
import type { Point, Study } from "../file/study.js";
import type { Mode } from "../mode.js";
import type { Plan } from "../plan/plan.js";
import type { ResultsFolder } from "./folder.js";
import {
  fewSeedsNotes,
  type Judgement,
  judgementsOf,
  type PointOutcome,
  type RunOutcome,
  type Summary,
  summariesOf,
} from "./outcome.js";
import { writeOverview } from "./overview.js";
import { type Recorded, resolvedExperiment, yamlOf } from "./resolved.js";
import { RunBook } from "./run-book.js";
import {
  type AirtimeSample,
  type CommandOutcome,
  commandOutcomes,
  type DropCount,
  dropCounts,
  type LinkSample,
  type TrafficSample,
  type TransferRow,
} from "./samples.js";

/** One run: one combination of the swept parameters, with one seed. */
export interface RunResults extends RunOutcome {
  /** From 1, as in the CSV files. */
  readonly run: number;
  readonly parameters: Readonly<Record<string, unknown>>;
  readonly traffic: readonly TrafficSample[];
  readonly airtime: readonly AirtimeSample[];
  readonly links: readonly LinkSample[];
  readonly transfers: readonly TransferRow[];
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

export interface Keeping {
  readonly folder: ResultsFolder | undefined;
  readonly keepRuns: boolean;
  /** Its caller makes each step and chooses the seeds, so the experiment that runs again is the last run's replay. */
  readonly isStepped?: boolean;
}

/** Gathers the runs. With a folder, it writes each run's rows as they come. */
export class Results {
  readonly notes = new Set<string>();
  completed = 0;
  private readonly runs: RunResults[] = [];
  private readonly outcomes = new Map<Point, PointOutcome>();
  private lastReplay: string | undefined;

  constructor(
    private readonly study: Study,
    private readonly recorded: Pick<ExperimentResults, "mode" | "versions">,
    private readonly keeping: Keeping,
  ) {
    const describe = ({ mode, versions }: Recorded): string =>
      [mode, ...Object.entries(versions).map((entry) => entry.join(" "))].join(", ");
    const before = study.experiment.recorded;
    if (before && describe(before) !== describe(recorded))
      this.notes.add(`The file was recorded by ${describe(before)}, so these results may differ from its first.`);
  }

  /** Begins the next run. One that was begun and not completed leaves no rows. */
  begin(point: Point, plan: Plan): RunBook {
    const { folder, keepRuns, isStepped } = this.keeping;
    folder?.rollBack();
    return new RunBook(point, plan, {
      number: this.completed + 1,
      mode: this.recorded.mode,
      folder,
      keepsRows: keepRuns,
      isPlotted: !!folder && !this.outcomes.has(point),
      isSteered: isStepped || !!plan.controller,
    });
  }

  complete({ point, recording, scoreboard, rows, files, replay, plotter }: RunBook): void {
    recording.finish();
    const own = { seed: recording.plan.seed, figures: scoreboard.figures(), verdicts: scoreboard.verdicts() };
    files?.conclude(own, recording);
    replay?.write(this.study.name, recording.endMs, this.recorded);
    this.keeping.folder?.commit();
    this.lastReplay = replay?.name;
    const run = ++this.completed;
    if (rows) {
      const [drops, commands] = [dropCounts(recording), commandOutcomes(recording)];
      this.runs.push({ run, parameters: Object.fromEntries(point.values), ...own, ...rows, drops, commands });
    }
    for (const note of recording.notes) this.notes.add(note);
    const outcome = this.outcomes.get(point) ?? { point, runs: [], plots: plotter?.plots() };
    outcome.runs.push(own);
    this.outcomes.set(point, outcome);
  }

  /** `plans` has one for each point. */
  finish(plans: readonly Plan[]): ExperimentResults {
    const { study, recorded, runs } = this;
    const { folder, isStepped } = this.keeping;
    const outcomes = [...this.outcomes.values()];
    const notes = [...this.notes, ...fewSeedsNotes(outcomes)];
    const points = outcomes.map((outcome) => ({
      parameters: Object.fromEntries(outcome.point.values),
      summary: summariesOf(outcome),
      expectations: judgementsOf(outcome),
    }));
    folder?.rollBack();
    if (folder) this.writeExperiment(folder, plans);
    return {
      name: study.name,
      ...recorded,
      seeds: isStepped ? outcomes.flatMap((outcome) => outcome.runs.map(({ seed }) => seed)) : study.seeds,
      passed: points.every(({ expectations }) => expectations.every(({ met }) => met)),
      folder: folder?.path,
      report: folder && writeOverview(folder, study, outcomes, notes, recorded),
      notes,
      points,
      runs,
    };
  }

  private writeExperiment(folder: ResultsFolder, plans: readonly Plan[]): void {
    const replay = this.keeping.isStepped && this.lastReplay;
    if (replay) copyFileSync(folder.place(replay), folder.place("experiment.yaml"));
    else folder.write("experiment.yaml", yamlOf(resolvedExperiment(this.study, plans, this.recorded, folder)));
    if (replay && this.completed === 1) rmSync(folder.place(replay));
  }
}
