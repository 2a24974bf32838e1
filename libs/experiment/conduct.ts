import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { causeOf } from "#libs/rpc";
import { timeText } from "./file/values.js";
import type { LoadedExperiment } from "./load.js";
import type { Mode, Progress, Shelf } from "./mode.js";
import { isBelow, keysForResults } from "./plan/cargo.js";
import { makePlan } from "./plan/make-plan.js";
import { ResultsFolder } from "./results/folder.js";
import { type ExperimentResults, Results } from "./results/results.js";

export interface ConductOptions {
  /** An empty or new folder for the tables and the report, or true for results/NAME-MODE. Without it no file is written. */
  readonly out?: string | true;
  /** With false, the results' `runs` stays empty, so that a long sweep needs the memory of one run. */
  readonly keepRuns?: boolean;
  /** Ends the experiment, and cleans up. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

/** A run failed or was stopped after others had been completed. */
export class IncompleteExperiment extends Error {
  constructor(
    message: string,
    /** Of the completed runs. */
    readonly results: ExperimentResults,
    options: ErrorOptions,
  ) {
    super(message, options);
    this.name = "IncompleteExperiment";
  }
}

export function versionsWith(others: Readonly<Record<string, string>>): Record<string, string> {
  const manifest: { version: string } = createRequire(import.meta.url)("airslice/package.json");
  return { airslice: manifest.version, node: process.versions.node, ...others };
}

/** Carries out every run that an experiment asks for. If one fails, the results of those before it are kept. */
export async function conduct(
  { study, plans }: LoadedExperiment,
  mode: Mode,
  options: ConductOptions,
): Promise<ExperimentResults> {
  const { out, keepRuns = true, signal = new AbortController().signal, onProgress = () => {} } = options;
  const { source, points, seeds } = study;
  if (out === "") throw new Error("the option out is empty; name a folder, or leave it out");
  for (const plan of plans) mode.check?.(plan, source);
  const [kept] = plans.flatMap(({ cargo }) => keysForResults(cargo));
  if (kept && out === undefined) throw source.fault([kept], "it needs a results folder; give the option out");
  const holder = plans
    .flatMap(({ cargo }) => [...cargo.files])
    .find(([, path]) => out !== undefined && isBelow(path, resolve(out === true ? "results" : out)));
  if (holder) throw source.fault(["files"], `the results would lie in ${holder[0]}, and be copied; give another --out`);
  const folder =
    out === undefined ? undefined : new ResultsFolder(out === true ? undefined : out, `${study.name}-${mode.name}`);
  const runs = points.length * seeds.length;
  let results: Results | undefined;
  try {
    await mode.open({ plans, signal, onProgress }, async (stage) => {
      results = new Results(study, { mode: mode.name, versions: versionsWith(stage.versions) }, { folder, keepRuns });
      for (const point of points) {
        for (const seed of seeds) {
          const plan = makePlan(source, point, seed);
          const run = results.completed + 1;
          const what = [timeText(plan.durationMs), `seed ${seed}`, point.label].filter(Boolean).join(", ");
          const parameters = Object.fromEntries(point.values);
          onProgress({ kind: "run", run, runs, seed, parameters, message: `Run ${run} of ${runs}: ${what}` });
          const shelf: Shelf | undefined =
            folder && ((kind, name) => join(folder.path, kind, runs > 1 ? `${run}` : "", name));
          results.add(point, seed, await stage.perform(plan, shelf));
        }
      }
    });
  } catch (cause) {
    if (!results?.completed) {
      folder?.abandon();
      throw cause;
    }
    const part = `${results.completed} of ${runs} runs`;
    results.notes.add(`Only ${part} were completed: ${causeOf(cause)}`);
    const message = `${causeOf(cause)}; ${part} are in ${folder?.path ?? "this error's results"}`;
    throw new IncompleteExperiment(message, results.finish(plans), { cause });
  }
  if (!results) throw new Error("no run took place");
  return results.finish(plans);
}
