import type { Command } from "commander";
import { AdapterModel, type ExecResult, execInNode, nodeApi, type Testbed } from "#libs/client";
import { action, type Result, testbedAction, wantsJson } from "../action.js";
import { decimal, modelOption, notEmpty } from "../arguments.js";
import { requireNodes, resolveNodes } from "../node-set.js";
import { attached, PrefixedLines, writerTo } from "../remote-command.js";
import { count, table, word } from "../text.js";

/** Creating or destroying a thousand nodes outlasts the usual deadline. */
const NO_DEADLINE = { signal: new AbortController().signal };

interface CreateOptions {
  msid?: string;
  cinr?: number;
  model?: string;
}

export function addNodeCommands(program: Command): void {
  const node = program
    .command("node")
    .description("make and use nodes; <nodes> is X,Y, a range such as [1..4,1..8], or a node set file");
  const cinr = [
    "--cinr <dB>",
    "the channel's CINR, from -10 to 53; under 5 is out of range",
    decimal("dB", "30"),
  ] as const;

  node
    .command("create <nodes>")
    .description("create emulated nodes, which power on and connect by themselves")
    .option("--msid <mac>", "the adapter's MAC address (default: made from the position)", notEmpty)
    .option(...cinr)
    .addOption(modelOption("the adapter (default: 5x50)"))
    .action(testbedAction(create));

  node.command("destroy <nodes>").description("remove nodes with their files").action(testbedAction(destroy));

  node
    .command("list")
    .description("list the nodes")
    .action(testbedAction(async ({ nodes }) => listed((await nodes.listNodes({})).nodes)));

  node
    .command("exec <nodes> <command...>")
    .usage("<nodes> -- <command...>")
    .description("run a command in nodes, and pass on their output and the highest exit status")
    .action(
      testbedAction((testbed, nodes: string, command: string[]) => exec(testbed, nodes, command, wantsJson(node))),
    );

  node
    .command("expand <nodes>")
    .description("list the positions in a node set; needs no testbed")
    .action(
      action(async (nodes: string) => {
        const value = resolveNodes(nodes);
        return { value, text: value.map(label).join("\n") };
      }),
    );
}

export function label(position: nodeApi.Position | undefined): string {
  return `${position?.x},${position?.y}`;
}

/** The nodes that an argument names. All must exist. */
export async function findNodes(testbed: Testbed, argument: string): Promise<nodeApi.Node[]> {
  const positions = requireNodes(argument);
  const existing = new Map((await testbed.nodes.listNodes({})).nodes.map((node) => [label(node.position), node]));
  return positions.map((position) => {
    const node = existing.get(label(position));
    if (!node) throw new Error(`there is no node at ${label(position)}; see "airslice node list"`);
    return node;
  });
}

function listed(nodes: readonly nodeApi.Node[]): Result {
  const value = nodes.map(({ position, model, state, ...rest }) => ({
    ...position,
    ...rest,
    model: word(model, AdapterModel).replace("link-", ""),
    state: word(state, nodeApi.NodeState),
  }));
  const rows = value.map(({ x, y, msid, model, ip, state, reason }) => [`${x},${y}`, msid, model, ip, state, reason]);
  return { value, text: table(["NODE", "MSID", "MODEL", "IP", "STATE", "REASON"], rows) };
}

async function create(testbed: Testbed, argument: string, { msid, cinr, model }: CreateOptions): Promise<Result> {
  const positions = requireNodes(argument);
  if (msid && positions.length > 1)
    throw new Error(`--msid names one adapter, and ${argument} is ${positions.length} nodes; give X,Y`);
  const adapter = { msid, cinrDb: cinr, model: model === "6x50" ? AdapterModel.LINK_6X50 : AdapterModel.LINK_5X50 };
  const { nodes } = await testbed.nodes.createNodes(
    { nodes: positions.map((position) => ({ position, ...adapter })) },
    NO_DEADLINE,
  );
  return listed(nodes);
}

async function destroy(testbed: Testbed, argument: string): Promise<Result> {
  const positions = requireNodes(argument);
  await testbed.nodes.destroyNodes({ positions }, NO_DEADLINE);
  return { value: positions, text: `Destroyed ${count(positions.length, "node")}.` };
}

async function exec(testbed: Testbed, argument: string, command: string[], capture: boolean): Promise<Result> {
  const positions = (await findNodes(testbed, argument)).flatMap((node) => node.position ?? []);
  async function runIn(position: nodeApi.Position): Promise<ExecResult> {
    if (positions.length === 1) return attached((options) => execInNode(testbed, position, command, options), capture);
    if (capture) return execInNode(testbed, position, command);
    const stdout = new PrefixedLines(`${label(position)}: `, writerTo(process.stdout));
    const stderr = new PrefixedLines(`${label(position)}: `, writerTo(process.stderr));
    const sinks = {
      onStdout: (chunk: Uint8Array) => stdout.add(chunk),
      onStderr: (chunk: Uint8Array) => stderr.add(chunk),
    };
    const result = await execInNode(testbed, position, command, sinks);
    await Promise.all([stdout.end(), stderr.end()]);
    return result;
  }
  for (const stream of [process.stdout, process.stderr]) stream.setMaxListeners(0);
  const value = await Promise.all(positions.map(async (position) => ({ ...position, ...(await runIn(position)) })));
  process.exitCode = Math.max(...value.map((result) => result.exitStatus));
  const failed = value.filter((result) => result.exitStatus !== 0);
  const failure = `the command failed in ${failed.length} of ${value.length} nodes, first in ${label(failed[0])}`;
  return { value, text: "", failure: value.length > 1 && failed.length > 0 ? failure : undefined };
}
