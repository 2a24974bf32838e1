import pMap from "p-map";
import { graceMs, type Place, type Plan, type Stream } from "../plan/plan.js";
import { Listeners, prepareCommand } from "./commands.js";
import { launch, onCue, placeName } from "./launch.js";
import type { Performer, TrafficParts } from "./performers.js";
import { TRAFFIC_AGENT } from "./traffic-agent.js";

const STARTS_AT_ONCE = 8;
const IP_AND_ICMP_BYTES = 28;
const LATE_SENDER_MS = 300;

/** Starts every program of the traffic, up to its cue. */
export function prepareTraffic(parts: TrafficParts): Promise<Performer[]> {
  const { plan } = parts.recording;
  const listeners = new Listeners(parts);
  const preparations = [
    ...agentsOf(plan).map(
      ({ place, streams }) =>
        () =>
          prepareAgent(parts, place, streams),
    ),
    ...plan.streams.filter(({ type }) => type === "ping").map((stream) => () => preparePing(parts, stream)),
    ...plan.commands.map((command) => () => prepareCommand(parts, listeners, command)),
  ];
  return pMap(preparations, (prepare) => prepare(), { concurrency: STARTS_AT_ONCE });
}

/** One agent in each slice and node that has UDP or TCP. */
function agentsOf({ streams }: Plan): { place: Place; streams: Stream[] }[] {
  const agents = new Map<string, { place: Place; streams: Stream[] }>();
  for (const stream of streams.filter(({ type }) => type !== "ping")) {
    for (const where of ["slice", "node"] as const) {
      const place = { node: stream.node, in: where };
      agents.get(placeName(place))?.streams.push(stream) ?? agents.set(placeName(place), { place, streams: [stream] });
    }
  }
  return [...agents.values()];
}

function senderOf({ direction }: Stream): Place["in"] {
  return direction === "downlink" ? "slice" : "node";
}

function lineReader(read: (line: string) => void): (chunk: Buffer) => void {
  let rest = "";
  return (chunk) => {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) read(line);
  };
}

/** The two directions of one node's traffic share a socket. */
function socketLines({ lease }: TrafficParts, place: Place, streams: readonly Stream[]): string {
  const sockets = new Map<string, { any: Stream; out?: Stream; in?: Stream }>();
  for (const stream of streams) {
    const key = `${stream.traffic} ${stream.node.name}`;
    sockets.set(key, { ...sockets.get(key), any: stream, [senderOf(stream) === place.in ? "out" : "in"]: stream });
  }
  return Array.from(sockets.values(), (socket) => {
    const { type, node, port, startMs, stopMs, phaseMs, gapMs, bytes } = socket.out ?? socket.any;
    const kind = type !== "tcp" ? "udp" : place.in === "node" ? "listen" : "connect";
    const peer = lease.ipsOf(node)[place.in === "node" ? "slice" : "node"];
    const ids = [socket.out?.id ?? -1, socket.in?.id ?? -1];
    return `${[kind, peer, port, ...ids, startMs, stopMs, startMs + phaseMs, gapMs, bytes].join(" ")}\n`;
  }).join("");
}

async function prepareAgent(parts: TrafficParts, place: Place, streams: readonly Stream[]): Promise<Performer> {
  const { recording } = parts;
  const sentCounts = new Map<number, number>();
  let isLate = false;
  const onStdout = lineReader((line) => {
    const [event, ...numbers] = line.split(" ");
    const [id = -1, atMs = 0, detail = 0] = numbers.map(Number);
    const stream = recording.plan.streams[id];
    if (event === "o") recording.notes.add(`The receiver in ${placeName(place)} fell behind, so loss is too high.`);
    if (event === "o" || !stream) return;
    const log = recording.logOf(stream);
    if (event === "s") {
      log.sending(atMs);
      const number = sentCounts.get(id) ?? 0;
      sentCounts.set(id, number + 1);
      if (atMs - (stream.startMs + stream.phaseMs + number * stream.gapMs) > LATE_SENDER_MS) isLate = true;
    }
    if (event === "r") log.arrived(detail, atMs);
    if (event === "r" || event === "c") log.carried(atMs, event === "r" ? stream.bytes : detail);
    if (event === "e") recording.notes.add(`The TCP connection of ${stream.traffic} with ${stream.node.name} failed.`);
  });
  const preamble = `${socketLines(parts, place, streams)}\n`;
  const agent = await launch(parts, place, ["perl", "-e", TRAFFIC_AGENT], { preamble, onStdout });
  return async ({ zeroUnixMs }) => {
    const { exitStatus, complaint } = await agent.go(
      `${zeroUnixMs} ${recording.plan.durationMs + graceMs(recording.plan)}`,
    );
    if (isLate) recording.noteOverload(`the traffic of ${placeName(place)}`, "its packets were sent late");
    if (exitStatus !== 0)
      throw new Error(`the traffic of ${placeName(place)} ended with status ${exitStatus}: ${complaint}`);
  };
}

async function preparePing(parts: TrafficParts, stream: Stream): Promise<Performer> {
  const { recording, lease } = parts;
  const { node, gapMs, stopMs, bytes } = stream;
  const place = { node, in: senderOf(stream) };
  const firstMs = stream.startMs + stream.phaseMs;
  const count = Math.ceil((stopMs - firstMs) / gapMs);
  const roundTripsMs = new Map<number, number>();
  let [transmitted, sequence] = [0, 0];
  const onStdout = lineReader((line) => {
    const [, number, time] = / icmp_seq=(\d+) .*time=([\d.]+) ms$/.exec(line) ?? [];
    // The number on the wire has 16 bits.
    if (number) sequence += ((Number(number) - sequence) << 16) >> 16;
    if (time) roundTripsMs.set(sequence, Number(time));
    transmitted = Number(/^(\d+) packets transmitted/.exec(line)?.[1] ?? transmitted);
  });
  const options = { c: count, i: gapMs / 1000, s: bytes - IP_AND_ICMP_BYTES, W: graceMs(recording.plan) / 1000 };
  const flags = Object.entries(options).flatMap(([flag, value]) => [`-${flag}`, String(value)]);
  const peer = lease.ipsOf(node)[place.in === "node" ? "slice" : "node"];
  const ping = await launch(parts, place, onCue(["ping", "-n", ...flags, peer]), { onStdout });
  return async ({ until }) => {
    await until(firstMs);
    const { exitStatus, complaint } = await ping.go("");
    if (transmitted === 0 && exitStatus !== 2) throw new Error(`ping in ${placeName(place)} failed: ${complaint}`);
    if (transmitted === 0) recording.notes.add(`ping in ${placeName(place)} could not send: ${complaint}`);
    const log = recording.logOf(stream);
    for (let index = 0; index < count; index++) {
      const [sentMs, roundTripMs] = [firstMs + index * gapMs, roundTripsMs.get(index + 1)];
      log.sending(sentMs);
      if (roundTripMs !== undefined) log.arrived(sentMs, sentMs + roundTripMs);
    }
  };
}
