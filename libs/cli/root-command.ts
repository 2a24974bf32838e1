import { createRequire } from "node:module";
import { Command } from "commander";
import { causeOf } from "#libs/rpc";
import { notEmpty } from "./arguments.js";

/** `airslice` with its global options, and as yet no commands. */
export function rootCommand(): Command {
  const manifest: { version: string; description: string } = createRequire(import.meta.url)("airslice/package.json");
  return new Command("airslice")
    .description(manifest.description)
    .version(manifest.version)
    .option("--json", "print the result as one JSON value")
    .option("--idempotency-key <key>", "a command that is repeated with the same key changes nothing more", notEmpty)
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text, write) => write(`airslice: ${causeOf(text.replace(/^error: /, "").trim())}\n`),
    });
}

/** Runs the command that this process's arguments name. */
export function runCommand(program: Command): void {
  // A reader such as `head` may leave early, and a terminal may close. Neither is a reason to skip a clean-up.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  program.parseAsync().catch((error) => {
    process.stderr.write(`airslice: ${causeOf(error)}\n`);
    process.exitCode ||= 1;
  });
}
