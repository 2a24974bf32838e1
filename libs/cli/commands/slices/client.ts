import type { Command } from "commander";
import { type sliceApi, type Testbed, waitForClients } from "#libs/client";
import { causeOf } from "#libs/rpc";
import { count } from "#libs/units";
import { progress, type Result, testbedAction } from "../../action.js";
import { decimal, notEmpty, sliceOption, whole } from "../../arguments.js";
import { table } from "../../text.js";
import { findNodes, msidOf } from "../nodes/node.js";

interface AddOptions {
  slice: string;
  nodes?: string;
  ip?: string;
  name?: string;
  class?: number;
  wait?: boolean;
  timeout: number;
}

export function addClientCommands(program: Command): void {
  const client = program.command("client").description("give slices their clients");

  client
    .command("add [msid]")
    .description("make an MSID, a node given as X,Y or nodeX-Y, or some nodes, clients of a slice")
    .addOption(sliceOption())
    .option("--nodes <nodes>", "the nodes to add, instead of an MSID")
    .option("--ip <address>", "the client's address (default: the lowest free one)", notEmpty)
    .option("--name <name>", "a host name for it in the slice and its nodes, besides nodeX-Y", notEmpty)
    .option("--class <id>", "a service class of the slice (default: its installed class, or best effort)", whole("7"))
    .option("--wait", "return only when packets pass")
    .option("--timeout <seconds>", "how long to wait", decimal("s", "30"), 30)
    .action(testbedAction(add));

  client
    .command("list")
    .description("list clients, and why any is not ready")
    .addOption(sliceOption().makeOptionMandatory(false))
    .action(
      testbedAction(async ({ slices }, { slice }: { slice?: string }) =>
        listed((await slices.listClients({ slice })).clients),
      ),
    );

  client
    .command("delete <msid>")
    .description("take a client, by its MSID or node, from its slice, which puts it out of the cell")
    .addOption(sliceOption().makeOptionMandatory(false))
    .action(testbedAction(remove));
}

function listed(clients: readonly sliceApi.Client[]): Result {
  const rows = clients.map(({ msid, ip, ready, reason, node, name, geniHostname }) => [
    msid,
    ip,
    ready ? "ready" : `not ready: ${reason}`,
    [...new Set([node, name, geniHostname])].filter(Boolean).join(" "),
  ]);
  return { value: clients, text: table(["MSID", "IP", "STATE", "NODE"], rows) };
}

async function add(
  testbed: Testbed,
  msid: string | undefined,
  { slice, nodes, ip, name, class: serviceClassId, wait, timeout }: AddOptions,
): Promise<Result> {
  if ((msid === undefined) === (nodes === undefined)) throw new Error("give either an MSID or --nodes");
  if (!(timeout > 0 && timeout <= 86400))
    throw new Error(`a timeout of ${timeout} s is out of range; give up to 86400`);
  const wanted = nodes === undefined ? [{ msid: await msidOf(testbed, msid) }] : await findNodes(testbed, nodes);
  if ((ip || name) && wanted.length > 1)
    throw new Error(
      `${ip ? "--ip is one address" : "--name is one name"}, and ${nodes} is ${wanted.length} nodes; leave it out`,
    );
  const { clients } = await testbed.slices.addClients({
    slice,
    clients: wanted.map((one) => ({ msid: one.msid, ip, name, serviceClassId })),
  });
  if (!wait) return listed(clients);
  progress(`Waiting for ${count(clients.length, "client")}`);
  try {
    return listed(
      await waitForClients(
        testbed,
        slice,
        clients.map((added) => added.msid),
        Math.ceil(1000 * timeout),
      ),
    );
  } catch (cause) {
    throw new Error(`added, but ${causeOf(cause)}`, { cause });
  }
}

async function remove(testbed: Testbed, client: string, { slice }: { slice?: string }): Promise<Result> {
  const msid = await msidOf(testbed, client);
  await testbed.slices.deleteClient({ slice, msid });
  return { value: { msid }, text: `Deleted client ${msid}.` };
}
