import { type Command, Option } from "commander";
import { notEmpty } from "../../arguments.js";
import type { UpOptions } from "./start.js";

export function firmwareDirOption(): Option {
  return new Option(
    "--firmware-dir <folder>",
    "boot adapters with the .sbcf files there, instead of the built-in image",
  ).argParser(notEmpty);
}

export function addUpCommand(program: Command): void {
  program
    .command("up")
    .description("start the testbed in AIRSLICE_HOME, and supervise it until Ctrl-C")
    .option("--detach", "return once it is healthy, and leave it running")
    .addOption(firmwareDirOption())
    .option("--site <folder>", "start one host's parts of the site that the folder describes", notEmpty)
    .option("--host <name>", "with --site: which host this is", notEmpty)
    .action(async (options: UpOptions) => (await import("./start.js")).start(program, options));
}
