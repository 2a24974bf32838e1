import { AIR_MTU, DIRECTIONS, type LinkDirection } from "#libs/radio";
import { seededRandom } from "#libs/random";
import type { Experiment } from "../file/schema.js";
import { MIN_PACKET_BYTES, type TrafficKeys } from "../file/traffic-keys.js";
import { timeText } from "../file/values.js";
import { METRICS } from "../measure/metric-names.js";
import type { Cast } from "./cast.js";
import { isTcp, type Plan, type PlannedCommand, type PlannedNode, type Stream, type StreamKeys } from "./plan.js";

const FIRST_PORT = 6001;
const VOICE = { bytes: 200, gapMs: 20 } as const;
const MIN_PING_GAP_MS = 10;
const MIN_PERIOD_MS = 1;
/** Four times what the fastest cell carries in its smallest packets. */
const MIN_GAP_MS = 0.005;

export function planTraffic(
  cast: Cast,
  { traffic, duration, packets }: Experiment,
): Pick<Plan, "streams" | "commands" | "commandStreams"> {
  const streams: Stream[] = [];
  const commands: PlannedCommand[] = [];
  const portUsers = new Map<string, string>();
  const slicePorts = new Map<string, { readonly name: string; readonly type: string }>();
  const withPacketRows = trafficWithPacketRows(cast, traffic, packets);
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
    if (keys.type === "onoff" && keys.on < MIN_PERIOD_MS) throw fault("on", `give at least ${MIN_PERIOD_MS}ms`);
    if (keys.type === "video" && (keys.rate * gapMs) / 8 < MIN_PACKET_BYTES)
      throw fault("rate", `that leaves under ${MIN_PACKET_BYTES} bytes for a frame; give more, or fewer fps`);
    if ("rate" in keys && (8 * bytes) / keys.rate < MIN_GAP_MS)
      throw fault(
        "rate",
        `that is over ${1000 / MIN_GAP_MS} packets a second, far more than a cell carries; give less`,
      );
    const port = keys.type === "ping" ? 0 : (keys.port ?? FIRST_PORT + index);
    const directions: LinkDirection[] = keys.direction === "both" ? ["downlink", "uplink"] : [keys.direction];
    for (const node of nodes) {
      const socket = `${isTcp(keys) ? "TCP" : "UDP"} port ${port} on ${node.name}`;
      const user = type !== "ping" && portUsers.get(socket);
      if (user) throw fault("port", `${user} has ${socket} already; give another port`);
      portUsers.set(socket, name);
      if (isTcp(keys)) {
        // A slice's web server takes its port for all the nodes.
        const other = slicePorts.get(`${node.slice.name} ${port}`) ?? { name, type };
        if (other.type !== type)
          throw fault("port", `${other.name} has TCP port ${port} in ${node.slice.name} already; give another port`);
        slicePorts.set(`${node.slice.name} ${port}`, other);
      }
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
          keys,
          seed: cast.seed,
          direction,
          port,
          bytes,
          gapMs,
          phaseMs,
          hasPacketRows: withPacketRows.has(name),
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

function trafficWithPacketRows(
  cast: Cast,
  traffic: Experiment["traffic"],
  packets: Experiment["packets"],
): Set<string> {
  if (!packets) return new Set();
  const all = new Map(Object.entries(traffic));
  const hasRows = (name: string): boolean =>
    METRICS.delay_max.types.includes(cast.find(all, "traffic", name, ["packets"]).type);
  const chosen = packets === true ? [...all.keys()].filter(hasRows) : packets;
  const unfit = chosen.find((name) => !hasRows(name));
  if (unfit === undefined && chosen.length > 0) return new Set(chosen);
  const cause = `only ${METRICS.delay_max.types.join(", ")} have rows, and ${unfit ? `${unfit} is` : "the traffic is"} none of these`;
  throw cast.source.fault(["packets"], `${cause}; for other packets, use capture`);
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

function packetsOf(keys: StreamKeys): { bytes: number; gapMs: number } {
  if (keys.type === "video") return { bytes: keys.size, gapMs: 1000 / keys.fps };
  if ("rate" in keys) return { bytes: keys.size, gapMs: (8 * keys.size) / keys.rate };
  if (keys.type === "ping") return { bytes: keys.size, gapMs: keys.interval };
  return keys.type === "voice" ? VOICE : { bytes: AIR_MTU, gapMs: 0 };
}
