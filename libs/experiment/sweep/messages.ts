import type { SourceCopy } from "../file/source.js";
import type { Progress } from "../mode.js";
import type { RunApart } from "../results/results.js";
import type { ApartOrder } from "./apart.js";

// What a sweep and its workers tell each other. A worker answers each run with "done" or "failed".

export type ToWorker =
  | { readonly kind: "source"; readonly copy: SourceCopy }
  | { readonly kind: "run"; readonly order: ApartOrder }
  | { readonly kind: "stop" }
  | { readonly kind: "end" };

export type FromWorker =
  | { readonly kind: "ready" }
  | { readonly kind: "progress"; readonly progress: Progress }
  | { readonly kind: "done"; readonly run: RunApart }
  | { readonly kind: "failed"; readonly cause: string };
