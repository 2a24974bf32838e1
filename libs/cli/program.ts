import { createRequire } from "node:module";
import { Command } from "commander";
import { causeOf } from "#libs/rpc";
import { notEmpty } from "./arguments.js";
import { addExperimentCommands } from "./commands/experiments/experiment.js";
import { addRunsCommands } from "./commands/experiments/runs.js";
import { addShellCommand } from "./commands/experiments/shell.js";
import { addDeviceSide } from "./commands/nodes/index.js";
import { addRadioSide } from "./commands/radio/index.js";
import { addSliceSide } from "./commands/slices/index.js";
import { addConsoleCommand } from "./commands/testbed/console.js";
import { addOperationCommands } from "./commands/testbed/operation.js";
import { addTestbedCommands } from "./commands/testbed/testbed.js";
import { groupHelp } from "./help-groups.js";

const manifest: { version: string; description: string } = createRequire(import.meta.url)("airslice/package.json");

const program = new Command("airslice")
  .description(manifest.description)
  .version(manifest.version)
  .option("--json", "print the result as one JSON value")
  .option("--idempotency-key <key>", "a command that is repeated with the same key changes nothing more", notEmpty)
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({
    outputError: (text, write) => write(`airslice: ${causeOf(text.replace(/^error: /, "").trim())}\n`),
  });

addTestbedCommands(program);
addConsoleCommand(program);
addSliceSide(program);
addDeviceSide(program);
addRadioSide(program);
addExperimentCommands(program);
addShellCommand(program);
addRunsCommands(program);
addOperationCommands(program);
groupHelp(program);

// A reader such as `head` may leave early, and a terminal may close. Neither is a reason to skip a clean-up.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

program.parseAsync().catch((error) => {
  process.stderr.write(`airslice: ${causeOf(error)}\n`);
  process.exitCode ||= 1;
});
