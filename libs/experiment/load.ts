import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { FileSource } from "./file/file-source.js";
import { ObjectSource } from "./file/object-source.js";
import type { ExperimentInput } from "./file/schema.js";
import type { Source } from "./file/source.js";
import { type Overrides, readStudy, type Study } from "./file/study.js";
import { suggest } from "./file/values.js";
import { makePlan } from "./plan/make-plan.js";
import { type Plan, warningNotes } from "./plan/plan.js";

export interface LoadOptions extends Overrides {
  /** For an object: where the files that it names are. By default, the working folder. */
  readonly folder?: string;
}

export const LOAD_OPTIONS = ["seed", "seeds", "set", "folder"] as const;

/** An experiment that has passed every check that can be made before it runs. */
export class LoadedExperiment {
  readonly name: string;
  readonly seeds: readonly number[];
  /** The swept parameters' values in each combination. Without a sweep there is one, which is empty. */
  readonly points: readonly Readonly<Record<string, unknown>>[];
  /** Of what its traces hold. The results' notes have them too. */
  readonly warnings: readonly string[];
  /** One for each point. This and `study` are the engine's own, and may change with any version. */
  readonly plans: readonly Plan[];

  constructor(readonly study: Study) {
    this.name = study.name;
    this.seeds = study.seeds;
    this.points = study.points.map(({ values }) => Object.fromEntries(values));
    this.plans = study.points.map((point) => makePlan(study.source, point, study.experiment.seed));
    this.warnings = warningNotes([
      ...new Set(this.plans.flatMap(({ warnings }) => [...warnings.files, ...warnings.span])),
    ]);
  }
}

/** Takes the path of a YAML file, or an object with the same keys. Throws the first fault, with its place and mend. */
export function loadExperiment(
  experiment: string | URL | ExperimentInput,
  options: LoadOptions = {},
): LoadedExperiment {
  requireKnownOptions(options, LOAD_OPTIONS);
  return new LoadedExperiment(readStudy(sourceOf(experiment, options), options));
}

/** A program in plain JavaScript has no compiler to notice a misspelt one. */
export function requireKnownOptions(options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`unknown option ${JSON.stringify(unknown)}; ${suggest(unknown, known)}`);
}

function sourceOf(experiment: string | URL | ExperimentInput, { folder }: LoadOptions): Source {
  if (experiment instanceof URL) return sourceOf(fileURLToPath(experiment), { folder });
  if (typeof experiment === "object" && experiment !== null)
    return new ObjectSource(experiment, resolve(folder ?? "."));
  if (typeof experiment !== "string")
    throw new Error(`${experiment} is no experiment; give a file's path or an object`);
  if (folder !== undefined) throw new Error("a file's paths start at its own folder; leave the option folder out");
  return new FileSource(experiment);
}
