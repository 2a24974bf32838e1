import { type Command, Option } from "commander";
import type { Testbed } from "#libs/client";
import { readTrace, readWaypoints } from "#libs/traces";
import { count } from "#libs/units";
import { type Result, testbedAction } from "../../action.js";
import { decimal, notEmpty } from "../../arguments.js";
import { table } from "../../text.js";
import { findNodes } from "../nodes/node.js";
import { place, whole } from "./radio-arguments.js";

interface SetOptions {
  cinr?: number;
  position?: ReturnType<typeof place>;
  waypoints?: string;
  trace?: string;
  cell?: string;
  loop?: boolean;
  shadowing?: number;
  doppler?: number;
  ricianK?: number;
  blockErrors?: number;
  seed?: number;
}

export function addChannelCommands(program: Command): void {
  const channel = program.command("channel").description("set the emulated radio channel of nodes");

  channel
    .command("set <nodes>")
    .description("replace the channel of nodes; give one of --cinr, --position, --waypoints and --trace")
    .option("--cinr <dB>", "a fixed CINR, from -10 to 53; under 5 is out of range", decimal("dB", "30"))
    .addOption(new Option("--position <X,Y>", "a place, in metres").argParser(place).conflicts("waypoints"))
    .option("--waypoints <file>", "a route: CSV with time_s, x_m, y_m", notEmpty)
    .option("--trace <file>", "a CINR trace: CSV with time_s, cinr_db and perhaps cell", notEmpty)
    .option("--cell <name>", "the cell that --cinr or --trace applies to (default: the first)", notEmpty)
    .option("--loop", "repeat the route or the trace")
    .option("--shadowing <dB>", "with a place or route: the standard deviation of shadowing", decimal("dB", "8"))
    .option("--doppler <Hz>", "fade, with this largest Doppler shift", decimal("Hz", "10"))
    .option("--rician-k <dB>", "with --doppler: the strength of a direct path (default: none)", decimal("dB", "10"))
    .option("--block-errors <percent>", "lose this part of all blocks, whatever the CINR", decimal("%", "10"))
    .option("--seed <number>", "for shadowing, fading and block errors", whole)
    .action(testbedAction(set));

  channel
    .command("list")
    .description("show where each node is, and the cells that it hears")
    .action(testbedAction(list));
}

async function set(testbed: Testbed, argument: string, options: SetOptions): Promise<Result> {
  const { cinr, position, waypoints, trace, cell, loop, doppler, ricianK, blockErrors, seed } = options;
  if (ricianK !== undefined && doppler === undefined)
    throw new Error("--rician-k describes fading; give --doppler too");
  if (blockErrors !== undefined && (blockErrors < 0 || blockErrors > 100))
    throw new Error(`${blockErrors}% block errors are impossible; give 0 to 100`);
  const channel = {
    cinrDb: cinr,
    waypoints: waypoints ? readWaypoints(waypoints) : position && [position],
    trace: trace ? readTrace(trace) : undefined,
    cell,
    loop,
    shadowingDb: options.shadowing,
    fading: doppler === undefined ? undefined : { dopplerHz: doppler, ricianKDb: ricianK },
    blockErrorRate: blockErrors === undefined ? undefined : blockErrors / 100,
    seed,
  };
  const nodes = await findNodes(testbed, argument);
  await testbed.channel.setChannel({ msids: nodes.map((node) => node.msid), channel });
  const value = { nodes: nodes.map((node) => ({ ...node.position, msid: node.msid })), channel };
  return { value, text: `Set the channel of ${count(nodes.length, "node")}.` };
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
