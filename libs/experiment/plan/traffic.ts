import { AIR_MTU, DIRECTIONS, type LinkDirection } from "#libs/radio";
import { seededRandom } from "#libs/random";
import type { Experiment, TrafficKeys } from "../file/schema.js";
import { timeText } from "../file/values.js";
import type { Cast } from "./cast.js";
import type { Plan, PlannedCommand, PlannedNode, Stream } from "./plan.js";

const FIRST_PORT = 6001;
const VOICE = { bytes: 200, gapMs: 20 } as const;
const MIN_PING_GAP_MS = 10;
/** Four times what the fastest cell carries in its smallest packets. */
const MIN_GAP_MS = 0.005;

export function planTraffic(
  cast: Cast,
  { traffic, duration }: Experiment,
): Pick<Plan, "streams" | "commands" | "commandStreams"> {
  const streams: Stream[] = [];
  const commands: PlannedCommand[] = [];
  const portUsers = new Map<string, string>();
  for (const [index, [name, keys]] of Object.entries(traffic).entries()) {
    const fault = (key: string, cause: string): Error => cast.source.fault(["traffic", name, key], cause);
    const { start: startMs, stop: stopMs = duration } = keys;
    if (stopMs > duration) throw fault("stop", `the experiment ends at ${timeText(duration)}; stop by then`);
    if (startMs >= stopMs) throw fault("start", `it stops at ${timeText(stopMs)}; start before that`);
    const nodes = cast.findNodes(keys.nodes, ["traffic", name, "nodes"]);
    if (keys.type === "command") {
      const slices = [...new Set(nodes.map(({ slice }) => slice))];
      const groups = keys.once
        ? slices.map((own) => nodes.filter(({ slice }) => slice === own))
        : nodes.map((node) => [node]);
      for (const own of groups) {
        const [node] = own;
        const planned = {
          traffic: name,
          startMs,
          stopMs,
          command: keys.command,
          in: keys.in,
          once: keys.once === true,
        };
        if (node) commands.push({ ...planned, node, nodes: own, waitsFor: listenersOf(cast, name, keys, own) });
      }
      continue;
    }

    const { type } = keys;
    const { bytes, gapMs } = packetsOf(keys);
    if (type === "ping" && gapMs < MIN_PING_GAP_MS) throw fault("interval", `give at least ${MIN_PING_GAP_MS}ms`);
    if (type === "udp" && gapMs < MIN_GAP_MS)
      throw fault(
        "rate",
        `that is over ${1000 / MIN_GAP_MS} packets a second, far more than a cell carries; give less`,
      );
    const port = keys.type === "ping" ? 0 : (keys.port ?? FIRST_PORT + index);
    const directions: LinkDirection[] = keys.direction === "both" ? ["downlink", "uplink"] : [keys.direction];
    for (const node of nodes) {
      const socket = `${type === "tcp" ? "TCP" : "UDP"} port ${port} on ${node.name}`;
      const user = type !== "ping" && portUsers.get(socket);
      if (user) throw fault("port", `${user} has ${socket} already; give another port`);
      portUsers.set(socket, name);
      for (const direction of directions) {
        const phaseMs =
          seededRandom("phase", cast.seed, name, node.name, direction)() * Math.min(gapMs, stopMs - startMs);
        streams.push({
          traffic: name,
          startMs,
          stopMs,
          id: streams.length,
          node,
          type,
          direction,
          port,
          bytes,
          gapMs,
          phaseMs,
        });
      }
    }
  }
  const commandStreams = commands.flatMap((command) =>
    command.nodes.flatMap((node) =>
      DIRECTIONS.map((direction) => ({ traffic: command.traffic, command, node, direction })),
    ),
  );
  return { streams, commands, commandStreams };
}

function listenersOf(
  cast: Cast,
  traffic: string,
  keys: TrafficKeys & { type: "command" },
  nodes: readonly PlannedNode[],
): PlannedCommand["waitsFor"] {
  if (!keys.wait_for) return [];
  const { host, port } = keys.wait_for;
  const path = ["traffic", traffic, "wait_for"];
  if (host ? host === nodes[0]?.slice.name : keys.in === "node")
    return nodes.slice(0, 1).map((node) => ({ node, in: "slice", port }));
  const servers = host ? cast.findNodes([host], path) : nodes;
  const foreign = servers.find(({ slice }) => slice !== nodes[0]?.slice);
  if (foreign) throw cast.source.fault(path, `${foreign.name} is in another slice, which the command cannot reach`);
  return servers.map((node) => ({ node, in: "node", port }));
}

function packetsOf(keys: TrafficKeys): { bytes: number; gapMs: number } {
  if (keys.type === "udp") return { bytes: keys.size, gapMs: (8 * keys.size) / keys.rate };
  if (keys.type === "ping") return { bytes: keys.size, gapMs: keys.interval };
  return keys.type === "voice" ? VOICE : { bytes: AIR_MTU, gapMs: 0 };
}
