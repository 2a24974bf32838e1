import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { causeOf } from "#libs/rpc";
import type { Source } from "./file/source.js";
import { timeText } from "./file/values.js";
import type { LoadedExperiment } from "./load.js";
import type { Mode, Progress, Session, Shelf, Stage } from "./mode.js";
import { perform, type RunOrder } from "./perform.js";
import { isBelow, keysForResults } from "./plan/cargo.js";
import { makePlan } from "./plan/make-plan.js";
import type { Plan } from "./plan/plan.js";
import { ResultsFolder } from "./results/folder.js";
import { type ExperimentResults, Results } from "./results/results.js";
import { onSimulator } from "./simulation/simulate.js";
import { Sweep } from "./sweep/sweep.js";

/** Of one run, where `keepRuns` returns them. */
const MAX_KEPT_ROWS = 5_000_000;

export interface ConductOptions {
  /** An empty or new folder for the tables and the report, or true for results/NAME-MODE. Without it no file is written. */
  readonly out?: string | true;
  /** With false, the results' `runs` stays empty, and memory does not grow with the runs or their length. */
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

/** Refuses what the mode, or the lack of a folder, rules out. Then it makes the folder that `out` asks for. */
export function openFolder(
  { study: { source, name }, plans }: LoadedExperiment,
  mode: Mode,
  out: ConductOptions["out"],
  { isStepped = false }: { readonly isStepped?: boolean } = {},
): ResultsFolder | undefined {
  if (out === "") throw new Error("the option out is empty; name a folder, or leave it out");
  for (const plan of plans) mode.check?.(plan, source);
  const withRows = plans.some(({ streams }) => streams.some(({ hasPacketRows }) => hasPacketRows));
  // Steps without a folder keep nothing at all, so the same file serves for training.
  const [kept] = [
    ...plans.flatMap(({ cargo }) => keysForResults(cargo)),
    ...(withRows && !isStepped ? ["packets"] : []),
  ];
  if (kept && out === undefined) throw source.fault([kept], "it needs a results folder; give the option out");
  const holder = plans
    .flatMap(({ cargo }) => [...cargo.files])
    .find(([, path]) => out !== undefined && isBelow(path, resolve(out === true ? "results" : out)));
  if (holder) throw source.fault(["files"], `the results would lie in ${holder[0]}, and be copied; give another --out`);
  return out === undefined
    ? undefined
    : new ResultsFolder(out === true ? undefined : out, `${name}-${isStepped ? "step" : mode.name}`);
}

/** With a number, the run has a folder of its own among the files and captures. */
export function shelfOf(folder: ResultsFolder | undefined, run: number | undefined): Shelf | undefined {
  return folder && ((kind, name) => join(folder.path, kind, `${run ?? ""}`, name));
}

/**
 * Carries out every run that an experiment asks for. If one fails, the results of those that were finished are kept.
 * Only a simulation may have other `jobs` than 1.
 */
export async function conduct(
  experiment: LoadedExperiment,
  mode: Mode,
  options: ConductOptions,
  jobs: number | undefined,
): Promise<ExperimentResults> {
  const { out, keepRuns = true, signal = new AbortController().signal, onProgress = () => {} } = options;
  const { study, plans } = experiment;
  const { source, points, seeds } = study;
  if (keepRuns) for (const plan of plans) requireRoomForRows(plan, source);
  const folder = openFolder(experiment, mode, out);
  const session = { plans, signal, onProgress };
  const orders = points
    .flatMap((point) => seeds.map((seed) => ({ point, seed })))
    .map((order, index): RunOrder => ({ ...order, number: index + 1 }));
  const runs = orders.length;
  const announce = ({ number: run, point, seed }: RunOrder): void => {
    const what = [timeText(point.experiment.duration), `seed ${seed}`, point.label].filter(Boolean).join(", ");
    const parameters = Object.fromEntries(point.values);
    onProgress({ kind: "run", run, runs, seed, parameters, message: `Run ${run} of ${runs}: ${what}` });
  };
  let results: Results | undefined;
  try {
    await mode.open(session, async (stage) => {
      results = new Results(study, { mode: mode.name, versions: versionsWith(stage.versions) }, { folder, keepRuns });
      const kept = results;
      const performNext = async ({ number, point, seed }: RunOrder, on: Stage, within: Session): Promise<void> => {
        const plan = makePlan(source, point, seed);
        const shelf = shelfOf(folder, runs > 1 ? number : undefined);
        kept.complete(await perform(on, within, { source, plan, shelf, openBook: () => kept.begin(point, plan) }));
      };
      if (jobs !== 1 && runs > 1) {
        const simulateNext = (order: RunOrder, own: Session): Promise<void> =>
          performNext(order, onSimulator(own), own);
        return new Sweep({ study, session, results, orders, announce, simulateNext }).perform(jobs);
      }
      for (const order of orders) {
        announce(order);
        await performNext(order, stage, session);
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

function requireRoomForRows({ samples, streams, commandStreams, nodes }: Plan, source: Source): void {
  const rows = samples * (streams.length + commandStreams.length + nodes.length);
  if (rows > MAX_KEPT_ROWS)
    throw source.fault(
      ["duration"],
      `that makes ${rows} rows to hold in memory; give a longer interval, or keepRuns: false`,
    );
}
