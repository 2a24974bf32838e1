import type { Command } from "commander";
import { Home } from "#libs/home";
import { action, interruption, type Result } from "../action.js";
import { notEmpty } from "../arguments.js";
import type { ConductOptions, Mode } from "../experiment/conduct.js";
import { positive, whole } from "../radio-arguments.js";

/** Apart from 1, so that a script can tell a result that it did not expect from a run that did not take place. */
const EXPECTATION_NOT_MET = 2;

// All of it is loaded on demand, so that other commands start quickly, and `simulate` loads nothing of Linux.
export function addExperimentCommands(program: Command): void {
  const experimentCommand = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .argument("<experiment>", "the experiment's YAML file", notEmpty)
      .option("--seed <number>", "instead of the file's seed", whole)
      .option("--seeds <count>", "run this many seeds, counting up", positive)
      .option("--set <key=value>", "replace a value, as in slices.alpha.share=40; may be repeated", collect)
      .option("--out <folder>", `an empty or new folder for the results (default: results/NAME-${name})`, notEmpty);

  experimentCommand("run", "run an experiment with real packets, on the testbed that is up or else on a private one")
    .option("--private", "use a private testbed even if one is up")
    .action(
      action(async (file: string, options: ConductOptions & { private?: boolean }) => {
        const isPrivate = !!options.private || !new Home().runningTestbed();
        if (isPrivate) await (await import("../launcher/rootless.js")).continueAsNamespaceRoot();
        return carryOut(file, (await import("../experiment/testbed/run.js")).onTestbed(isPrivate), options);
      }),
    );

  experimentCommand("simulate", "run an experiment in virtual time; needs no testbed and no privileges").action(
    action(async (file: string, options: ConductOptions) =>
      carryOut(file, (await import("../experiment/simulation/simulate.js")).simulation, options).finally(exitSoon),
    ),
  );

  program
    .command("schema")
    .description("print the JSON Schema of experiment files")
    .action(
      action(async () => {
        const value = (await import("../experiment/file/schema.js")).jsonSchema();
        return { value, text: JSON.stringify(value, null, 2) };
      }),
    );
}

/** A scheduler module may have left a timer or a socket open, which would keep the command from ending. */
function exitSoon(): void {
  setTimeout(() => process.stdout.write("", () => process.exit()), 100).unref();
}

function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

async function carryOut(file: string, mode: Mode, options: ConductOptions): Promise<Result> {
  const result = await (await import("../experiment/conduct.js")).conduct(file, mode, options, interruption());
  if (result.failure) process.exitCode = EXPECTATION_NOT_MET;
  return result;
}
