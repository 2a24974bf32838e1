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
  readonly signal: AbortSignal;
  onProgress(progress: Progress): void;
}

interface Stage {
  /** Of what else the results depend on. */
  readonly versions: Readonly<Record<string, string>>;
  perform(plan: Plan): Promise<Recording>;
}

/** A way to carry out plans: on a testbed, or in virtual time. */
export interface Mode {
  readonly name: "run" | "simulate";
  /** Refuses what this mode cannot do. */
  check?(plan: Plan, source: Source): void;
  open(session: Session, use: (stage: Stage) => Promise<void>): Promise<void>;
}
