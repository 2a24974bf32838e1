import { type Command, Option } from "commander";
import { action } from "../../action.js";
import { modelOption } from "../../arguments.js";
import type { BootOptions } from "./firmware-bench.js";

export function addFirmwareCommands(program: Command): void {
  const firmware = program.command("firmware").description("check i2400m firmware files; needs no testbed");
  const load = (): Promise<typeof import("./firmware-bench.js")> => import("./firmware-bench.js");

  firmware
    .command("inspect <file>")
    .description("show a file's headers and sections, and check its checksums and signatures")
    .action(action(async (file: string) => (await load()).inspect(file)));

  firmware
    .command("boot <file>")
    .description("load a file into an emulated adapter, which verifies and stores it")
    .addOption(modelOption("the adapter (default: the one that the file is for)"))
    .addOption(new Option("--bus <bus>", "how the adapter is attached (default: usb)").choices(["usb", "sdio"]))
    .addOption(new Option("--unsigned", "its ROM takes unsigned images").conflicts("barker"))
    .option("--barker <number>", "its ROM announces this boot barker (default: the model's)")
    .action(action(async (file: string, options: BootOptions) => (await load()).boot(file, options)));
}
