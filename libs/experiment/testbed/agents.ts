import { departuresOf, requestsOf } from "../plan/departures.js";
import type { Place, Plan, Stream } from "../plan/plan.js";
import { type Launched, launch, lineReader, placeName } from "./launch.js";
import { type Performer, senderOf, type Timebase, type TrafficParts } from "./performers.js";
import { TRAFFIC_AGENT } from "./traffic-agent.js";

/** An agent is told its datagrams this often, for so long ahead; and holds this many transfers in store. */
const FEEDING = { periodMs: 250, aheadMs: 2000, transfers: 32 } as const;

/** One agent in each slice and node that has UDP or TCP. */
export function agentsOf({ streams }: Plan): { place: Place; streams: Stream[] }[] {
  const agents = new Map<string, { place: Place; streams: Stream[] }>();
  for (const stream of streams.filter(({ type }) => type !== "ping")) {
    for (const where of ["slice", "node"] as const) {
      const place = { node: stream.node, in: where };
      agents.get(placeName(place))?.streams.push(stream) ?? agents.set(placeName(place), { place, streams: [stream] });
    }
  }
  return [...agents.values()];
}

export async function prepareAgent(parts: TrafficParts, place: Place, streams: readonly Stream[]): Promise<Performer> {
  const { recording } = parts;
  const fetched = streams.filter((stream) => stream.type === "web" && senderOf(stream) !== place.in);
  const requests = new Map(fetched.map((stream) => [stream, requestsOf(stream)]));
  const orderTransfer = (stream: Stream): void => {
    const request = requests.get(stream)?.();
    if (request) agent.tell(`w ${stream.id} ${request.thinkMs} ${request.bytes}\n`);
  };
  const onStdout = lineReader((line) => {
    const [event, ...numbers] = line.split(" ");
    const [id = -1, atMs = 0, first = 0, second = 0, sentMs = atMs] = numbers.map(Number);
    if (event === "o") recording.notes.add(`The receiver in ${placeName(place)} fell behind, so loss is too high.`);
    if (event === "l") recording.noteOverload(`the traffic of ${placeName(place)}`, "its packets were sent late");
    const stream = recording.plan.streams[id];
    if (!stream) return;
    const log = recording.logOf(stream);
    if (event === "s" && !recording.isAfterCut(atMs)) log.sending(first, atMs, second);
    if (event === "r" && !recording.isAfterCut(sentMs)) log.arrived(first, sentMs, second, atMs);
    if (event === "r" || event === "c") log.carried(atMs, event === "r" ? second : first);
    if (event === "e") recording.notes.add(`The TCP connection of ${stream.traffic} with ${stream.node.name} failed.`);
    if (event !== "t" && event !== "u") return;
    if (!recording.isAfterCut(second))
      log.transferred({ startMs: second, bytes: first, endMs: event === "t" ? atMs : undefined }, atMs);
    orderTransfer(stream);
  });
  const preamble = `${socketLines(parts, place, streams).join("")}\n`;
  const agent = await launch(parts, place, ["perl", "-e", TRAFFIC_AGENT], { preamble, onStdout });
  return async (timebase) => {
    const ended = agent.go(`${timebase.zeroUnixMs}`).then(({ exitStatus, complaint }) => {
      if (exitStatus !== 0)
        throw new Error(`the traffic of ${placeName(place)} ended with status ${exitStatus}: ${complaint}`);
    });
    for (const stream of fetched) for (let left = FEEDING.transfers; left > 0; left--) orderTransfer(stream);
    const direct = async (): Promise<void> => {
      await feed(
        agent,
        timebase,
        streams.filter((stream) => isFed(stream) && senderOf(stream) === place.in),
      );
      await timebase.until(recording.endMs);
      agent.tell(`x ${recording.endMs} ${Math.max(recording.endMs, timebase.nowMs()) + recording.graceMs}\n`);
    };
    await Promise.all([ended, direct()]);
  };
}

/** The agent works out a constant stream by itself. */
function isFed({ type }: Stream): boolean {
  return type === "poisson" || type === "onoff" || type === "video";
}

async function feed(agent: Launched, { nowMs, until, cut }: Timebase, streams: readonly Stream[]): Promise<void> {
  let sources = streams.map((stream) => {
    const next = departuresOf(stream);
    return { stream, next, due: next() };
  });
  while (sources.length > 0 && !cut.aborted) {
    let orders = "";
    for (const source of sources) {
      const untilMs = Math.min(source.stream.stopMs, nowMs() + FEEDING.aheadMs);
      for (; source.due.atMs < untilMs; source.due = source.next())
        orders += `d ${source.stream.id} ${source.due.atMs} ${source.due.bytes}\n`;
    }
    if (orders) agent.tell(orders);
    sources = sources.filter(({ stream, due }) => due.atMs < stream.stopMs);
    await until(nowMs() + FEEDING.periodMs);
  }
}

/** The two directions of one node's traffic share a socket, and all who fetch from one port share its server. */
function socketLines({ lease }: TrafficParts, place: Place, streams: readonly Stream[]): string[] {
  const sockets = new Map<string, { any: Stream; out?: Stream; in?: Stream }>();
  for (const stream of streams.toSorted((a, b) => a.stopMs - b.stopMs)) {
    const way = senderOf(stream) === place.in ? "out" : "in";
    const webKey = way === "out" ? `serve ${stream.port}` : `fetch ${stream.id}`;
    const key = stream.type === "web" ? webKey : `with ${stream.traffic} ${stream.node.name}`;
    sockets.set(key, { ...sockets.get(key), any: stream, [way]: stream });
  }
  return Array.from(sockets.values(), (socket) => {
    const stream = socket.out ?? socket.any;
    const { type, node, port, startMs, stopMs, phaseMs, gapMs, bytes } = stream;
    const ofTcp = place.in === "node" ? "listen" : "connect";
    const kind = type === "web" ? (socket.out ? "serve" : "fetch") : type === "tcp" ? ofTcp : "udp";
    const peer = lease.ipsOf(node)[place.in === "node" ? "slice" : "node"];
    const ids = [socket.out?.id ?? -1, socket.in?.id ?? -1];
    const timing = [startMs, stopMs, startMs + phaseMs, isFed(stream) ? 0 : gapMs];
    return `${[kind, peer, port, ...ids, ...timing, bytes].join(" ")}\n`;
  });
}
