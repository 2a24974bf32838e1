import { createRequire } from "node:module";
import { causeOf } from "#libs/rpc";
import { progress, type Result } from "../action.js";
import type { Source } from "./file/source.js";
import { type Overrides, readStudy } from "./file/study.js";
import { timeText } from "./file/values.js";
import type { Recording } from "./measure/recording.js";
import { makePlan } from "./plan/make-plan.js";
import type { Plan } from "./plan/plan.js";
import { ResultsFolder } from "./results/folder.js";
import { Results } from "./results/results.js";

export interface Stage {
  /** Of what else the results depend on. */
  readonly versions: Readonly<Record<string, string>>;
  perform(plan: Plan): Promise<Recording>;
}

/** A way to carry out plans: on a testbed, or in virtual time. */
export interface Mode {
  readonly name: "run" | "simulate";
  /** Refuses what this mode cannot do. */
  check?(plan: Plan, source: Source): void;
  session(signal: AbortSignal, use: (stage: Stage) => Promise<void>): Promise<void>;
}

export interface ConductOptions extends Overrides {
  readonly out?: string;
}

/** Carries out every run that a file asks for. If one fails, the results of those before it are still written. */
export async function conduct(file: string, mode: Mode, options: ConductOptions, signal: AbortSignal): Promise<Result> {
  const study = readStudy(file, options);
  const { source, points, seeds } = study;
  const plans = points.map((point) => makePlan(source, point, study.experiment.seed));
  for (const plan of plans) mode.check?.(plan, source);
  const folder = new ResultsFolder(options.out, `${study.name}-${mode.name}`);
  const manifest: { version: string } = createRequire(import.meta.url)("airslice/package.json");
  const total = points.length * seeds.length;
  const versions: Record<string, string> = { airslice: manifest.version, node: process.versions.node };
  let results: Results | undefined;
  try {
    await mode.session(signal, async (stage) => {
      results = new Results(study, folder, { mode: mode.name, versions: { ...versions, ...stage.versions } });
      for (const point of points) {
        for (const seed of seeds) {
          const plan = makePlan(source, point, seed);
          const what = [timeText(plan.durationMs), `seed ${seed}`, point.label].filter(Boolean).join(", ");
          progress(`Run ${results.runs + 1} of ${total}: ${what}`);
          results.add(point, seed, await stage.perform(plan));
        }
      }
    });
  } catch (cause) {
    if (!results?.runs) {
      folder.abandon();
      throw cause;
    }
    results.notes.add(`Only ${results.runs} of ${total} runs were completed: ${causeOf(cause)}`);
    results.finish(plans);
    throw new Error(`${causeOf(cause)}; ${results.runs} of ${total} runs are in ${folder.path}`, { cause });
  }
  if (!results) throw new Error("no run took place");
  return results.finish(plans);
}
