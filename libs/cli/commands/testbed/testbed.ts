import { type Command, Option } from "commander";
import { readProfile } from "#libs/client";
import { Home } from "#libs/home";
import { action } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import type { UpOptions } from "./lifecycle.js";

// The launcher and the demo are loaded on demand, so that other commands start quickly and on any system.
export function addTestbedCommands(program: Command): void {
  const lifecycle = (): Promise<typeof import("./lifecycle.js")> => import("./lifecycle.js");
  const firmwareDir = (): Option =>
    new Option(
      "--firmware-dir <folder>",
      "boot adapters with the .sbcf files there, instead of the built-in image",
    ).argParser(notEmpty);

  program
    .command("demo")
    .description("show two slices sharing one cell, on a testbed of its own; installs what is missing")
    .addOption(firmwareDir())
    .action(action(async (options: { firmwareDir?: string }) => (await import("./demo.js")).demo(options.firmwareDir)));

  program
    .command("doctor")
    .description("check that this machine can run a testbed")
    .option("--install", "install missing programs with apt")
    .action(action(async (options: { install?: boolean }) => (await lifecycle()).doctor(options)));

  program
    .command("up")
    .description("start the testbed in AIRSLICE_HOME, and supervise it until Ctrl-C")
    .option("--detach", "return once it is healthy, and leave it running")
    .addOption(firmwareDir())
    .option("--site <folder>", "start one host's parts of the site that the folder describes", notEmpty)
    .option("--host <name>", "with --site: which host this is", notEmpty)
    .action(async (options: UpOptions) => (await lifecycle()).up(program, options));

  program
    .command("status")
    .description("show each service; fails unless all are healthy")
    .action(
      action(async () => {
        const { status, statusByProfile } = await import("./status.js");
        const profile = readProfile();
        return profile ? statusByProfile(profile) : status(new Home());
      }),
    );

  program
    .command("down")
    .description("stop the testbed; its slices, nodes and users return with the next up")
    .action(action(async () => (await lifecycle()).down()));

  program
    .command("recover")
    .description("mend a damaged store, so that the slices, nodes, images and users whose files exist come back")
    .action(action(async () => (await lifecycle()).recover()));
}
