import type { Command } from "commander";
import pMap from "p-map";
import { AdapterModel, type ExecOptions, type ExecResult, execInNode, nodeApi, type Testbed } from "#libs/client";
import { requireNodes, resolveNodes } from "#libs/traces";
import { count } from "#libs/units";
import { action, type Result, testbedAction, wantsJson } from "../../action.js";
import { decimal, modelOption, notEmpty } from "../../arguments.js";
import { table, word } from "../../text.js";
import { attached, runInNode } from "../exec/remote-command.js";
import { withSharedInput } from "../exec/standard-input.js";
import { channelsText } from "./channels.js";
import { MAX_PARALLEL } from "./fan-out.js";
import { label } from "./positions.js";

const MODELS: Readonly<Record<string, AdapterModel>> = {
  "5x50": AdapterModel.LINK_5X50,
  "6x50": AdapterModel.LINK_6X50,
};

interface CreateOptions {
  msid?: string;
  cinr?: number;
  model?: string;
  usb?: string;
  host?: string;
  cell?: string;
}

/** Returns the command `node`. */
export function addNodeCommands(program: Command): Command {
  const node = program
    .command("node")
    .description("make and use nodes; <nodes> is X,Y, nodeX-Y, a range such as [1..4,1..8], or a node set file");
  const cinr = [
    "--cinr <dB>",
    "the channel's CINR, from -10 to 53; under 5 is out of range",
    decimal("dB", "30"),
  ] as const;

  node
    .command("create <nodes>")
    .description("create nodes, which power on and connect by themselves")
    .option("--msid <mac>", "the adapter's MAC address (default: made from the position)", notEmpty)
    .option(...cinr)
    .addOption(modelOption("the adapter (default: the one at --usb, or else 5x50)"))
    .option(
      "--usb <port>",
      "a real adapter at this USB port, such as 1-4.2; needs --msid (default: an emulated one)",
      notEmpty,
    )
    .option("--cell <name>", "the emulated cell that they hear (default: the first)", notEmpty)
    .option("--host <name>", "in a site: the device-agent to make them on", notEmpty)
    .action(testbedAction(create));

  node.command("destroy <nodes>").description("remove nodes with their files").action(testbedAction(destroy));

  node
    .command("list")
    .description("list the nodes")
    .action(testbedAction(async ({ nodes }) => listed((await nodes.listNodes({})).nodes)));

  node
    .command("exec <nodes> <command...>")
    .usage("<nodes> -- <command...>")
    .description("run a command in nodes, give each the input, and pass on their output and the highest exit status")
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
  return node;
}

/** Starting or stopping a thousand nodes outlasts the usual deadline. */
export function withoutDeadline(): { signal: AbortSignal } {
  return { signal: new AbortController().signal };
}

export function modelName(model: AdapterModel): string {
  return word(model, AdapterModel).replace("link-", "");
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

/** For an argument that takes an MSID or a node, as X,Y or nodeX-Y. */
export async function msidOf<Text extends string | undefined>(testbed: Testbed, text: Text): Promise<Text | string> {
  if (!text || !/^(node\d+-\d+|\[?\s*\d+\s*,\s*\d+\s*\]?)$/.test(text.trim())) return text;
  return (await findNodes(testbed, text.trim()))[0]?.msid ?? text;
}

/** By MSID: the position of its node, as X,Y. */
export async function nodeLabels(testbed: Testbed): Promise<ReadonlyMap<string, string>> {
  return new Map((await testbed.nodes.listNodes({})).nodes.map(({ msid, position }) => [msid, label(position)]));
}

/** An MSID for a list, with its node if it has one. */
export function withNode(msid: string, nodes: ReadonlyMap<string, string>): string {
  return nodes.has(msid) ? `${msid} (${nodes.get(msid)})` : msid;
}

export async function findPositions(testbed: Testbed, argument: string): Promise<nodeApi.Position[]> {
  return (await findNodes(testbed, argument)).flatMap((node) => node.position ?? []);
}

function listed(nodes: readonly nodeApi.Node[]): Result {
  const value = nodes.map(({ position, model, state, ...rest }) => ({
    ...position,
    ...rest,
    model: modelName(model),
    state: word(state, nodeApi.NodeState),
  }));
  const hasPlans = nodes.some(({ channels }) => channels.length > 0);
  const rows = value.map(({ x, y, msid, model, host, usbPort, image, ip, channels, state, reason }) => {
    return [
      `${x},${y}${host && ` on ${host}`}`,
      msid,
      usbPort ? `${model} at USB ${usbPort}` : model,
      image,
      ip,
      ...(hasPlans ? [channelsText(channels)] : []),
      state,
      reason,
    ];
  });
  return {
    value,
    text: table(["NODE", "MSID", "MODEL", "IMAGE", "IP", ...(hasPlans ? ["CHANNELS"] : []), "STATE", "REASON"], rows),
  };
}

async function create(testbed: Testbed, argument: string, options: CreateOptions): Promise<Result> {
  const { msid, cinr, model = "", usb } = options;
  const positions = requireNodes(argument);
  if ((msid || usb) && positions.length > 1)
    throw new Error(
      `${usb ? "--usb" : "--msid"} names one adapter, and ${argument} is ${positions.length} nodes; give X,Y`,
    );
  const adapter = { msid, cinrDb: cinr, model: MODELS[model], usbPort: usb, cell: options.cell };
  const { nodes } = await testbed.nodes.createNodes(
    { nodes: positions.map((position) => ({ position, ...adapter })), host: options.host },
    withoutDeadline(),
  );
  return listed(nodes);
}

async function destroy(testbed: Testbed, argument: string): Promise<Result> {
  const positions = requireNodes(argument);
  await testbed.nodes.destroyNodes({ positions }, withoutDeadline());
  return { value: positions, text: `Destroyed ${count(positions.length, "node")}.` };
}

async function exec(testbed: Testbed, argument: string, command: string[], capture: boolean): Promise<Result> {
  const positions = await findPositions(testbed, argument);
  const value = await withSharedInput(positions, (input) => {
    async function runIn(position: nodeApi.Position): Promise<ExecResult> {
      const run = (options: ExecOptions): Promise<ExecResult> => execInNode(testbed, position, command, options);
      if (positions.length === 1) return attached(run, capture);
      return runInNode(run, position, { input, capture, labelled: true }).finally(() => input?.release(position));
    }
    return pMap(positions, async (position) => ({ ...position, ...(await runIn(position)) }), {
      concurrency: MAX_PARALLEL,
    });
  });
  process.exitCode = Math.max(...value.map((result) => result.exitStatus));
  const failed = value.filter((result) => result.exitStatus !== 0);
  const failure = `the command failed in ${failed.length} of ${value.length} nodes, first in ${label(failed[0])}`;
  return { value, text: "", failure: value.length > 1 && failed.length > 0 ? failure : undefined };
}
