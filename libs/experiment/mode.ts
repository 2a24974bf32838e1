import type { Source } from "./file/source.js";
import type { Reports } from "./measure/reading.js";
import type { Recording } from "./measure/recording.js";
import type { Change, Moment, Plan } from "./plan/plan.js";

/** `message` is a line for people. */
export type Progress = { readonly message: string } & (
  | { readonly kind: "testbed" }
  | {
      readonly kind: "run";
      readonly run: number;
      readonly runs: number;
      readonly seed: number;
      readonly parameters: Readonly<Record<string, unknown>>;
    }
  | { readonly kind: "restart" }
  | { readonly kind: "controller" }
);

export interface Session {
  /** One for each point. */
  readonly plans: readonly Plan[];
  readonly signal: AbortSignal;
  onProgress(progress: Progress): void;
}

/** The cells' reports at time 0, or at the end of an interval. */
export interface Snapshot {
  readonly atMs: number;
  readonly reports: Reports;
}

/** A run that is under way, as whoever steers it sees it. */
export interface LiveRun {
  readonly recording: Recording;
  readonly first: Snapshot;
  /** Only where time passes by itself: aborts once the last interval is over, or the run has failed. */
  readonly over?: AbortSignal;
  nowMs(): number;
  /** Runs `work` once the timeline's changes up to now have been made, and while no other is. */
  inTurn<T>(work: () => Promise<T>): Promise<T>;
  /** Makes all of the changes, or else none, and throws. */
  change(changes: readonly Change[], atMs: number): Promise<void>;
  /** Resolves when the interval that follows `afterMs` is over, with the latest snapshot. */
  next(afterMs: number): Promise<Snapshot>;
}

/** Steers a run. */
export interface Pilot {
  /** The run ends when this resolves, at the end of its last whole interval. */
  steer(run: LiveRun): Promise<void>;
  /** Makes the changes of the experiment's own timeline, each when it is due. */
  follow(run: LiveRun, moment: Moment): Promise<void>;
}

/** One run to carry out. */
export interface Job {
  readonly plan: Plan;
  readonly shelf?: Shelf | undefined;
  /** Begins an attempt, and forgets any earlier one. */
  begin(): { readonly recording: Recording; readonly pilot?: Pilot | undefined };
}

export interface Stage {
  /** Of what else the results depend on. */
  readonly versions: Readonly<Record<string, string>>;
  perform(job: Job): Promise<void>;
}

/** Where one run's files and captures go: the path for a name among them. Only its results folder exists. */
export type Shelf = (kind: "files" | "captures", name: string) => string;

/** A way to carry out plans: on a testbed, or in virtual time. */
export interface Mode {
  readonly name: "run" | "simulate";
  /** Refuses what this mode cannot do. */
  check?(plan: Plan, source: Source): void;
  open(session: Session, use: (stage: Stage) => Promise<void>): Promise<void>;
}
