import type { Command } from "commander";
import { execInSlice, sliceApi, type Testbed } from "#libs/client";
import { type Result, testbedAction, wantsJson } from "../action.js";
import { notEmpty } from "../arguments.js";
import { attached } from "../remote-command.js";
import { fields, table, word } from "../text.js";

export function addSliceCommands(program: Command): void {
  const slice = program.command("slice").description("make and use slices");

  slice
    .command("create <name>")
    .description("create a slice and start it")
    .option("--image <image>", 'its root file system (default: "host")', notEmpty)
    .action(
      testbedAction(async ({ slices }, name: string, { image }: { image?: string }) =>
        shown(await slices.createSlice({ name, image })),
      ),
    );

  slice
    .command("start <name>")
    .description("start a stopped slice")
    .action(testbedAction(async ({ slices }, name: string) => shown(await slices.startSlice({ slice: name }))));

  slice
    .command("stop <name>")
    .description("end a slice's processes, and keep its files, clients and share")
    .action(testbedAction(async ({ slices }, name: string) => shown(await slices.stopSlice({ slice: name }))));

  slice
    .command("destroy <name>")
    .description("remove a slice with its files, clients and share")
    .action(testbedAction(destroy));

  slice
    .command("show <name>")
    .description("show a slice")
    .action(testbedAction(async ({ slices }, name: string) => shown(await slices.getSlice({ slice: name }))));

  slice.command("list").description("list your slices").action(testbedAction(list));

  slice
    .command("exec <name> <command...>")
    .usage("<name> -- <command...>")
    .description("run a command in a slice, and pass on its output and exit status")
    .action(
      testbedAction(async (testbed, name: string, command: string[]) => ({
        value: await attached((options) => execInSlice(testbed, name, command, options), wantsJson(slice)),
        text: "",
      })),
    );
}

function view(slice: sliceApi.Slice): Omit<sliceApi.Slice, "state"> & { state: string } {
  return { ...slice, state: word(slice.state, sliceApi.SliceState) };
}

function shown({ slice }: { slice: sliceApi.Slice | undefined }): Result {
  const value = slice && view(slice);
  return { value, text: fields({ ...value }) };
}

async function destroy({ slices }: Testbed, name: string): Promise<Result> {
  await slices.destroySlice({ slice: name });
  return { value: { name }, text: `Destroyed slice ${name}.` };
}

async function list(testbed: Testbed): Promise<Result> {
  const value = (await testbed.slices.listSlices({})).slices.map(view);
  const rows = value.map(({ name, owner, image, state, ip, dataIp }) => [name, owner, image, state, ip, dataIp]);
  return { value, text: table(["NAME", "OWNER", "IMAGE", "STATE", "IP", "DATA IP"], rows) };
}
