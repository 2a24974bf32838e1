import type { Testbed } from "#libs/client";
import { type ConductOptions, conduct } from "./conduct.js";
import type { ExperimentInput } from "./file/schema.js";
import { LOAD_OPTIONS, LoadedExperiment, type LoadOptions, loadExperiment, requireKnownOptions } from "./load.js";
import type { ExperimentResults } from "./results/results.js";
import { simulation } from "./simulation/simulate.js";
import { openStepper, type Stepper, type SteppingOptions } from "./stepping/stepper.js";

type Given = string | URL | ExperimentInput | LoadedExperiment;

export interface SimulateOptions extends LoadOptions, ConductOptions {
  /**
   * How many runs to simulate at once, each in a process of its own. By default as many as the cores and the memory
   * allow, where that saves time and the experiment has no controller or scheduler module.
   */
  readonly jobs?: number;
}

export interface RunOptions extends LoadOptions, ConductOptions {
  /** A connection, which stays open, or "private". By default the testbed that is up, or else a private one. */
  readonly testbed?: Testbed | "private";
}

export interface StepOptions extends Omit<LoadOptions, "seeds">, SteppingOptions, Pick<RunOptions, "testbed"> {
  /** With real packets, and a clock that does not wait. */
  readonly real?: boolean;
}

const MAX_JOBS = 256;
const OPTIONS: readonly (keyof RunOptions)[] = [...LOAD_OPTIONS, "out", "keepRuns", "signal", "onProgress"];

/** Runs an experiment in virtual time. It needs no testbed and no privileges. */
export async function simulate(experiment: Given, options: SimulateOptions = {}): Promise<ExperimentResults> {
  requireKnownOptions(options, [...OPTIONS, "jobs"]);
  const { jobs } = options;
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs >= 1 && jobs <= MAX_JOBS))
    throw new Error(`${JSON.stringify(jobs)} is no number of jobs; give a whole number from 1 to ${MAX_JOBS}`);
  return conduct(loaded(experiment, options), simulation, options, jobs);
}

/** Runs an experiment with real packets. */
export async function run(experiment: Given, options: RunOptions = {}): Promise<ExperimentResults> {
  requireKnownOptions(options, [...OPTIONS, "testbed"]);
  const checked = loaded(experiment, options);
  // Loaded on demand, so that a simulation needs nothing of gRPC or Linux.
  const { onTestbed } = await import("./testbed/run.js");
  return conduct(checked, onTestbed(options.testbed, checked.name), options, 1);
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
