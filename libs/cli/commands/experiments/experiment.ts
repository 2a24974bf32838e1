import type { Command } from "commander";
import { action } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { positive, whole } from "../radio/radio-arguments.js";
import type { ExperimentOptions } from "./carry-out.js";
import type { StepFlags } from "./step.js";

// All of it is loaded on demand, so that other commands start quickly, and `simulate` loads nothing of Linux.
export function addExperimentCommands(program: Command): void {
  const load = (): Promise<typeof import("./carry-out.js")> => import("./carry-out.js");
  const withExperiment = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .argument("<experiment>", "the experiment's YAML file", notEmpty)
      .option("--seed <number>", "instead of the file's seed", whole)
      .option("--set <key=value>", "replace a value, as in slices.alpha.share=40; may be repeated", collect);
  const experimentCommand = (name: string, description: string): Command =>
    withExperiment(name, description)
      .option("--seeds <count>", "run this many seeds, counting up", positive)
      .option("--out <folder>", `an empty or new folder for the results (default: results/NAME-${name})`, notEmpty);

  experimentCommand("run", "run an experiment with real packets, on the testbed that is up or else on a private one")
    .option("--private", "use a private testbed even if one is up")
    .action(action(async (file: string, options: ExperimentOptions) => (await load()).runFile(file, options)));

  experimentCommand("simulate", "run an experiment in virtual time; needs no testbed and no privileges")
    .option(
      "--jobs <count>",
      "simulate this many runs at once (default: one for each core; 1 with a controller or scheduler module)",
      positive,
    )
    .action(action(async (file: string, options: ExperimentOptions) => (await load()).simulateFile(file, options)));

  withExperiment(
    "step",
    "run an experiment one interval at a time: read a JSON line of changes, print one of measurements",
  )
    .option("--describe", "run nothing, and print the times and the names of slices and nodes as one line")
    .option("--real", "with real packets, and a clock that does not wait")
    .option("--private", "with --real, use a private testbed even if one is up")
    .option("--out <folder>", "an empty or new folder for the results; without it, none are kept", notEmpty)
    .action(action(async (file: string, flags: StepFlags) => (await import("./step.js")).stepFile(file, flags)));

  program
    .command("schema")
    .description("print the JSON Schema of experiment files")
    .action(action(async () => (await load()).schema()));
}

function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
