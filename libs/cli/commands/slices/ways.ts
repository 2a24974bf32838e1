import { once } from "node:events";
import { type Command, InvalidArgumentError } from "commander";
import { copyTo, type Forward, forwardPort, type Testbed } from "#libs/client";
import { causeOf } from "#libs/rpc";
import { interruption } from "#libs/signals";
import { print, progress, type Result, testbedAction } from "../../action.js";
import { notEmpty, onOrOff } from "../../arguments.js";
import { copiedText, fetched } from "../exec/copies.js";

type Ports = Pick<Forward, "from" | "to">;

/** The ways into a slice and out of it, for files and connections. */
export function addWayCommands(slice: Command): void {
  slice
    .command("put <name>")
    .description("copy a file or folder from this machine into a slice")
    .argument("<path>", "", notEmpty)
    .argument("[folder]", "made if it is missing", notEmpty, "/root")
    .action(
      testbedAction(async (testbed, name: string, path: string, folder: string) => {
        const value = await copyTo(testbed, name, path, folder);
        return { value, text: copiedText(value) };
      }),
    );

  slice
    .command("get <name>")
    .description("copy a file or folder of a slice to this machine")
    .argument("<path>", "from /root", notEmpty)
    .argument("[folder]", "made if it is missing", notEmpty, ".")
    .action(
      testbedAction(async (testbed, name: string, path: string, folder: string) => {
        const value = await fetched(testbed, name, path, folder, interruption());
        return { value, text: copiedText(value) };
      }),
    );

  slice
    .command("forward <name>")
    .description("pass TCP ports of this machine into a slice, until Ctrl-C")
    .argument("<HOST_PORT:SLICE_PORT...>", "such as 8080:80, or 8080:node1-1:80 to go on over the air", ports)
    .option("--bind <address>", "the address of this machine to listen on", notEmpty, "127.0.0.1")
    .action(
      testbedAction((testbed, name: string, wanted: Ports[], { bind }: { bind: string }) =>
        forward(slice, testbed, name, wanted, bind),
      ),
    );

  slice
    .command("route-out <name>")
    .description("for an administrator: give a slice and its nodes a route to the host's network, or take it away")
    .argument("<on|off>", "", onOrOff)
    .option(
      "--allow <destination>",
      "open what stays closed otherwise: host for the host's loopback, an address or a prefix, each perhaps with :PORT; may be repeated",
      (text, earlier: string[] = []) => [...earlier, text],
    )
    .action(testbedAction(routeOut));
}

function ports(text: string, earlier: readonly Ports[] = []): Ports[] {
  const [, from, host = "", to] = /^(\d{1,5}):(?:([^:]+):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  if (!(Number(from) <= 65_535 && Number(to) >= 1 && Number(to) <= 65_535))
    throw new InvalidArgumentError("Give two ports up to 65535, such as 8080:80.");
  return [...earlier, { from: { port: Number(from) }, to: { host, port: Number(to) } }];
}

/** It prints its result once it listens, as `up` does, so that a script can read the port. */
async function forward(
  command: Command,
  testbed: Testbed,
  name: string,
  wanted: readonly Ports[],
  bind: string,
): Promise<Result> {
  const { id = "" } = (await testbed.slices.getSlice({ slice: name })).slice ?? {};
  const failed = new AbortController();
  const signal = AbortSignal.any([interruption(), failed.signal]);
  try {
    const forwards = [];
    for (const { from, to } of wanted) {
      const onError = (error: unknown): void => progress(`A connection failed: ${causeOf(error)}`);
      const port = await forwardPort(testbed, id, { from: { ...from, host: bind }, to, signal, onError });
      forwards.push({ address: `${bind}:${port}`, to: `${to.host || name}:${to.port}` });
    }
    const lines = forwards.map(({ address, to }) => `Forwarding ${address} to ${to}`);
    print(command, { value: { slice: name, forwards }, text: lines.join("\n") });
    if (!signal.aborted) await once(signal, "abort");
    return { value: undefined, text: "" };
  } finally {
    failed.abort();
  }
}

async function routeOut(
  { slices }: Testbed,
  name: string,
  on: boolean,
  { allow }: { allow?: string[] },
): Promise<Result> {
  if (allow && !on) throw new Error("--allow describes a route; give on");
  const { slice } = await slices.setRouteOut({ slice: name, routeOut: on ? { allowed: allow } : undefined });
  const { routeOut: route, routeOutFault: fault } = slice ?? {};
  const also = route?.allowed.length ? `, which also opens ${route.allowed.join(", ")}` : "";
  return {
    value: { name, routeOut: route ?? null },
    text: route ? `Slice ${name} has a route out${also}.` : `Slice ${name} has no route out.`,
    failure: fault ? `the route carries nothing yet: ${fault}` : undefined,
  };
}
