import type { Source } from "./file/source.js";
import type { Recording } from "./measure/recording.js";
import type { Plan } from "./plan/plan.js";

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
);

export interface Session {
  /** One for each point. */
  readonly plans: readonly Plan[];
  readonly signal: AbortSignal;
  onProgress(progress: Progress): void;
}

interface Stage {
  /** Of what else the results depend on. */
  readonly versions: Readonly<Record<string, string>>;
  perform(plan: Plan, shelf?: Shelf): Promise<Recording>;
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
