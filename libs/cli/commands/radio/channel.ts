import { type Command, Option } from "commander";
import type { Testbed } from "#libs/client";
import { type Result, testbedAction } from "../../action.js";
import { decimal, notEmpty } from "../../arguments.js";
import { table } from "../../text.js";
import type { SetOptions } from "./channel-set.js";
import { place, whole } from "./radio-arguments.js";
import { addFileOptions, addReadingOptions, addUplinkOptions } from "./trace-options.js";

export function addChannelCommands(program: Command): void {
  const channel = program.command("channel").description("set the emulated radio channel of nodes");

  const set = channel
    .command("set <nodes>")
    .description("replace the channel of nodes; give one of --cinr, --position, --waypoints and --trace")
    .option("--cinr <dB>", "a fixed CINR, from -10 to 53; under 5 is out of range", decimal("dB", "30"))
    .addOption(new Option("--position <X,Y>", "a place, in metres").argParser(place).conflicts("waypoints"));
  addFileOptions(set)
    .option("--cell <name>", "the cell that --cinr or --trace applies to (default: the first)", notEmpty)
    .option("--loop", "repeat the route or the trace")
    .option("--shadowing <dB>", "with a place or route: the standard deviation of shadowing", decimal("dB", "8"))
    .option("--doppler <Hz>", "fade, with this largest Doppler shift", decimal("Hz", "10"))
    .option("--rician-k <dB>", "with --doppler: the strength of a direct path (default: none)", decimal("dB", "10"))
    .option("--block-errors <percent>", "lose this part of all blocks, whatever the CINR", decimal("%", "10"))
    .option("--node-power <dBm>", "give the uplink a CINR of its own, from this power", decimal("dBm", "23"))
    .option("--seed <number>", "for shadowing, fading and block errors", whole);
  addUplinkOptions(addReadingOptions(set))
    .option("--each", "give each node one of its vehicles or clients, in the order of their first rows")
    .action(
      // The readers are loaded on demand, so that other commands start quickly.
      testbedAction(async (testbed: Testbed, nodes: string, options: SetOptions) =>
        (await import("./channel-set.js")).setChannel(testbed, nodes, options),
      ),
    );

  channel
    .command("list")
    .description("show where each node is, and the cells that it hears")
    .action(testbedAction(list));
}

async function list(testbed: Testbed): Promise<Result> {
  const [{ nodes }, { channels }] = await Promise.all([testbed.nodes.listNodes({}), testbed.channel.listChannels({})]);
  const byMsid = new Map(channels.map((channel) => [channel.msid, channel]));
  const value = nodes.flatMap(({ position, msid }) => {
    const channel = byMsid.get(msid);
    return channel ? [{ ...position, ...channel }] : [];
  });
  const rows = value.map(({ x, y, msid, kind, xM, yM, cinrDb }) => [
    `${x},${y}`,
    msid,
    kind,
    xM === undefined ? "" : `${xM.toFixed(0)},${yM?.toFixed(0)}`,
    Object.entries(cinrDb)
      .map(([cell, db]) => `${cell} ${db.toFixed(1)} dB`)
      .join(", "),
  ]);
  return { value, text: table(["NODE", "MSID", "CHANNEL", "POSITION m", "MEAN CINR"], rows) };
}
