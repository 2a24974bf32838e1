import type { Command } from "commander";
import { readProfile } from "#libs/client";
import { Home } from "#libs/home";
import { action } from "../../action.js";
import { addUpCommand, firmwareDirOption } from "./up.js";

// The launcher and the demo are loaded on demand, so that other commands start quickly and on any system.
export function addTestbedCommands(program: Command): void {
  const lifecycle = (): Promise<typeof import("./lifecycle.js")> => import("./lifecycle.js");

  program
    .command("demo")
    .description("show two slices sharing one cell, on a testbed of its own; installs what is missing")
    .addOption(firmwareDirOption())
    .action(action(async (options: { firmwareDir?: string }) => (await import("./demo.js")).demo(options.firmwareDir)));

  program
    .command("doctor")
    .description("check that this machine can run a testbed")
    .option("--install", "install missing programs with apt")
    .action(action(async (options: { install?: boolean }) => (await lifecycle()).doctor(options)));

  addUpCommand(program);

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
