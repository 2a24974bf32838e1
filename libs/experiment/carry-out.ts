import type { Testbed } from "#libs/client";
import { type ConductOptions, conduct } from "./conduct.js";
import type { ExperimentInput } from "./file/schema.js";
import { LOAD_OPTIONS, LoadedExperiment, type LoadOptions, loadExperiment, requireKnownOptions } from "./load.js";
import type { ExperimentResults } from "./results/results.js";
import { simulation } from "./simulation/simulate.js";
import { openStepper, type Stepper, type SteppingOptions } from "./stepping/stepper.js";

type Given = string | URL | ExperimentInput | LoadedExperiment;

export interface SimulateOptions extends LoadOptions, ConductOptions {}

export interface RunOptions extends SimulateOptions {
  /** A connection, which stays open, or "private". By default the testbed that is up, or else a private one. */
  readonly testbed?: Testbed | "private";
}

export interface StepOptions extends Omit<LoadOptions, "seeds">, SteppingOptions, Pick<RunOptions, "testbed"> {
  /** With real packets, and a clock that does not wait. */
  readonly real?: boolean;
}

const OPTIONS: readonly (keyof SimulateOptions)[] = [...LOAD_OPTIONS, "out", "keepRuns", "signal", "onProgress"];

/** Runs an experiment in virtual time. It needs no testbed and no privileges. */
export async function simulate(experiment: Given, options: SimulateOptions = {}): Promise<ExperimentResults> {
  requireKnownOptions(options, OPTIONS);
  return conduct(loaded(experiment, options), simulation, options);
}

/** Runs an experiment with real packets. */
export async function run(experiment: Given, options: RunOptions = {}): Promise<ExperimentResults> {
  requireKnownOptions(options, [...OPTIONS, "testbed"]);
  const checked = loaded(experiment, options);
  // Loaded on demand, so that a simulation needs nothing of gRPC or Linux.
  const { onTestbed } = await import("./testbed/run.js");
  return conduct(checked, onTestbed(options.testbed, checked.name), options);
}

/** Begins an experiment that goes on one interval at a time. It resolves at time 0. */
export async function step(experiment: Given, options: StepOptions = {}): Promise<Stepper> {
  requireKnownOptions(options, [
    ...OPTIONS.filter((name) => name !== "seeds" && name !== "keepRuns"),
    "real",
    "testbed",
  ]);
  if (options.testbed !== undefined && !options.real) throw new Error("a testbed is for real packets; give real too");
  const checked = loaded(experiment, options);
  const mode = options.real ? (await import("./testbed/run.js")).onTestbed(options.testbed, checked.name) : simulation;
  return openStepper(checked, mode, options);
}

function loaded(experiment: Given, options: LoadOptions): LoadedExperiment {
  const { seed, seeds, set, folder } = options;
  if (!(experiment instanceof LoadedExperiment)) return loadExperiment(experiment, { seed, seeds, set, folder });
  const late = LOAD_OPTIONS.find((name) => options[name] !== undefined);
  if (late) throw new Error(`the experiment is loaded already; give the option ${late} to loadExperiment`);
  return experiment;
}
