import { type Command, Option } from "commander";
import { action } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { addReadingOptions } from "./trace-options.js";
import type { ShowOptions } from "./trace-show.js";

export function addTraceCommands(program: Command): void {
  const show = program
    .command("trace")
    .description("look into files of signal, capacity or movement")
    .command("show")
    .description("say how a file is read, and draw it; needs no testbed")
    .argument("<file>", "a trace or a route, in any of the formats", notEmpty)
    .addOption(
      new Option("--as <use>", "read it as that option would (default: whatever it holds)").choices([
        "trace",
        "uplink-trace",
        "waypoints",
      ]),
    );
  addReadingOptions(show).action(
    action(async (file: string, options: ShowOptions) => (await import("./trace-show.js")).showTrace(file, options)),
  );
}
