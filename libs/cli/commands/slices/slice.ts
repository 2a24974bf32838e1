import { type Command, Option } from "commander";
import { execInSlice, saveSlice, sliceApi, type Testbed } from "#libs/client";
import { progress, type Result, testbedAction, wantsJson } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { fields, table, word } from "../../text.js";
import { attached } from "../exec/remote-command.js";
import { installed } from "./image.js";
import { addQuotaCommands, patiently, type QuotaOptions, quotaChange, withQuotaOptions } from "./quota.js";
import { addSliceJobCommands } from "./slice-jobs.js";
import { addSshCommands } from "./ssh.js";
import { addWayCommands } from "./ways.js";

const BACKENDS = { container: sliceApi.Backend.CONTAINER, vm: sliceApi.Backend.VM };

interface CreateOptions extends QuotaOptions {
  image?: string;
  host?: string;
  owner?: string;
  backend: keyof typeof BACKENDS;
  subnet?: string;
  ip?: string;
  geni?: boolean;
}

export function addSliceCommands(program: Command): void {
  const slice = program.command("slice").description("make and use slices");

  withQuotaOptions(slice.command("create <name>"))
    .description("create a slice and start it")
    .option("--image <image>", 'its root file system: a name, or type 1, 2 or 3 (default: "host")', notEmpty)
    .addOption(new Option("--backend <backend>", "what runs it").choices(Object.keys(BACKENDS)).default("container"))
    .option("--host <name>", "in a site: the machine to run it on (default: the one with the fewest slices)", notEmpty)
    .option("--owner <user>", "for an administrator: the user whose slice it is (default: you)", notEmpty)
    .option("--subnet <prefix>", "the addresses of its link, such as 192.168.1.0/24 (default: 10.N.0.0/16)", notEmpty)
    .option("--ip <address>", "its own address there (default: the first)", notEmpty)
    .option("--geni", "for an administrator: a GENI site's wimaxrf in it, wimaxcu in its nodes, and 10.43.4.200/24")
    .action(testbedAction(create));

  slice
    .command("start <name>")
    .description("start a stopped slice")
    .action(
      testbedAction(async ({ slices }, name: string) => shown(await slices.startSlice({ slice: name }, patiently()))),
    );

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
    .usage("<name> [options] -- <command...>")
    .description("run a command in a slice, and pass on its output and exit status")
    .option("--no-terminal", "give it no terminal, even when run from one")
    .action(
      testbedAction(async (testbed, name: string, command: string[], { terminal }: { terminal: boolean }) => ({
        value: await attached((options) => execInSlice(testbed, name, command, options), wantsJson(slice), {
          terminal,
        }),
        text: "",
      })),
    );

  slice
    .command("save <name> <image>")
    .description("save a running slice's files as an image")
    .option("--shared", "open the image to every user")
    .action(
      testbedAction(async (testbed, name: string, image: string, { shared }: { shared?: boolean }) =>
        installed(await saveSlice(testbed, { slice: name, name: image, shared }, { onProgress: progress })),
      ),
    );

  addSshCommands(slice);
  addWayCommands(slice);
  addSliceJobCommands(slice);
  addQuotaCommands(program, slice);
}

function view(slice: sliceApi.Slice): Omit<sliceApi.Slice, "state" | "backend"> & { state: string; backend: string } {
  return { ...slice, state: word(slice.state, sliceApi.SliceState), backend: word(slice.backend, sliceApi.Backend) };
}

function shown({ slice = sliceApi.Slice.fromPartial({}) }: { slice: sliceApi.Slice | undefined }): Result {
  const value = view(slice);
  const { id, name, owner, image, backend, state, reason, ip, sshPort, dataIp, dataSubnet, host } = value;
  const login = `ssh -p ${sshPort} ${name}@${ip}`;
  const { run, routeOut, routeOutFault, geni, wimaxrfFault } = slice;
  const route = routeOut && ["on", ...routeOut.allowed].join(", ") + (routeOutFault && `; but ${routeOutFault}`);
  const text = fields({
    id,
    name,
    owner,
    run,
    host,
    image,
    backend,
    state,
    reason,
    login,
    dataIp,
    dataSubnet,
    "route out": route,
    geni: geni ? `wimaxrf and wimaxcu${wimaxrfFault && `; but ${wimaxrfFault}`}` : undefined,
  });
  return { value, text };
}

async function create(
  { slices }: Testbed,
  name: string,
  { image, backend, host, owner, subnet, ip, geni, ...quota }: CreateOptions,
): Promise<Result> {
  return shown(
    await slices.createSlice(
      {
        name,
        image,
        host,
        owner,
        dataSubnet: subnet,
        dataIp: ip,
        geni,
        backend: BACKENDS[backend],
        quota: quotaChange(quota),
      },
      patiently(),
    ),
  );
}

async function destroy({ slices }: Testbed, name: string): Promise<Result> {
  await slices.destroySlice({ slice: name });
  return { value: { name }, text: `Destroyed slice ${name}.` };
}

async function list(testbed: Testbed): Promise<Result> {
  const value = (await testbed.slices.listSlices({})).slices.map(view);
  const rows = value.map(({ name, owner, image, backend, state, reason, dataIp, host, run, geni }) => [
    `${name}${run && ` of ${run}`}${host && ` on ${host}`}${geni ? " (geni)" : ""}`,
    owner,
    image,
    backend,
    reason ? `${state}: ${reason}` : state,
    dataIp,
  ]);
  return { value, text: table(["NAME", "OWNER", "IMAGE", "BACKEND", "STATE", "DATA IP"], rows) };
}
