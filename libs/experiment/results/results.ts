import { copyFileSync, rmSync } from "node:fs";
import type { Point, Study } from "../file/study.js";
import type { Mode } from "../mode.js";
import type { RunOrder } from "../perform.js";
import { makePlan } from "../plan/make-plan.js";
import type { Plan } from "../plan/plan.js";
import type { ResultsFolder, TableFile } from "./folder.js";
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
import { Replay, type ReplayEntry } from "./replay.js";
import { type Recorded, resolvedExperiment, yamlOf } from "./resolved.js";
import { RunBook, type RunRecord } from "./run-book.js";
import type { AirtimeSample, CommandOutcome, DropCount, LinkSample, TrafficSample, TransferRow } from "./samples.js";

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

/** A finished run that has not joined the results yet. */
export interface RunApart {
  readonly record: RunRecord;
  readonly tables: readonly TableFile[];
  /** If it was steered. Its controller may have named files that the experiment does not. */
  readonly replay: { readonly entries: readonly ReplayEntry[]; readonly inputs: Plan["inputs"] } | undefined;
}

/** Gathers the runs. With a folder, it writes each run's rows as they come. */
export class Results {
  readonly notes = new Set<string>();
  completed = 0;
  private readonly runs: RunResults[] = [];
  private readonly outcomes = new Map<Point, PointOutcome>();
  /** Of the run that was begun last. */
  private replay: Replay | undefined;
  private lastReplay: string | undefined;

  constructor(
    private readonly study: Study,
    private readonly recorded: Pick<ExperimentResults, "mode" | "versions">,
    readonly keeping: Keeping,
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
    const number = this.completed + 1;
    folder?.rollBack();
    this.replay = folder && (isStepped || plan.controller) ? new Replay(folder, number, point, plan) : undefined;
    return new RunBook(point, plan, {
      number,
      mode: this.recorded.mode,
      folder,
      keepsRows: keepRuns,
      isPlotted: !!folder && !this.outcomes.has(point),
      replay: this.replay,
    });
  }

  /** Takes the book that was begun last. */
  complete(book: RunBook): void {
    this.add(this.completed + 1, book.point, book.conclude(), this.replay);
  }

  /** Takes a run that was made elsewhere, as if it had been made here. Runs before it may be missing. */
  adopt({ number, point, seed }: RunOrder, { record, tables, replay: draft }: RunApart): void {
    const { folder } = this.keeping;
    folder?.rollBack();
    for (const table of tables) folder?.appendTable(table);
    const plan = draft && { ...makePlan(this.study.source, point, seed), inputs: draft.inputs };
    const replay = folder && plan && new Replay(folder, number, point, plan);
    for (const entry of draft?.entries ?? []) {
      replay?.add(...entry);
      replay?.reached(record.endMs);
    }
    this.add(number, point, record, replay);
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

  private add(run: number, point: Point, record: RunRecord, replay: Replay | undefined): void {
    const { outcome: own, rows, plots } = record;
    replay?.write(this.study.name, record.endMs, this.recorded);
    this.keeping.folder?.commit();
    this.lastReplay = replay?.name;
    this.completed++;
    if (rows) this.runs.push({ run, parameters: Object.fromEntries(point.values), ...own, ...rows });
    for (const note of record.notes) this.notes.add(note);
    const outcome = this.outcomes.get(point) ?? { point, runs: [], plots };
    outcome.runs.push(own);
    this.outcomes.set(point, outcome);
  }

  private writeExperiment(folder: ResultsFolder, plans: readonly Plan[]): void {
    const replay = this.keeping.isStepped && this.lastReplay;
    if (replay) copyFileSync(folder.place(replay), folder.place("experiment.yaml"));
    else folder.write("experiment.yaml", yamlOf(resolvedExperiment(this.study, plans, this.recorded, folder)));
    if (replay && this.completed === 1) rmSync(folder.place(replay));
  }
}
