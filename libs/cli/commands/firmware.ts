import type { Command } from "commander";
import type { Family } from "#libs/i2400m";
import { action } from "../action.js";
import { modelOption } from "../arguments.js";

export function addFirmwareCommands(program: Command): void {
  const firmware = program.command("firmware").description("check i2400m firmware files; needs no testbed");
  const load = (): Promise<typeof import("../firmware-bench.js")> => import("../firmware-bench.js");

  firmware
    .command("inspect <file>")
    .description("show a file's headers and sections, and check its checksums and signatures")
    .action(action(async (file: string) => (await load()).inspect(file)));

  firmware
    .command("boot <file>")
    .description("load a file into an emulated adapter, which verifies and stores it")
    .addOption(modelOption("the adapter (default: the one that the file is for)"))
    .action(action(async (file: string, { model }: { model?: Family }) => (await load()).boot(file, model)));
}
