import { type Random, seededRandom } from "#libs/random";
import { MAX_TRANSFER_BYTES, MIN_PACKET_BYTES } from "../file/traffic-keys.js";
import type { Stream, StreamKeys } from "./plan.js";

// What a stream sends, and when. The seed decides it, so a testbed and a simulation are offered the same.

export interface Departure {
  readonly atMs: number;
  readonly bytes: number;
  /** It is the last packet of a video's frame. */
  readonly endsFrame?: boolean;
}

export interface Request {
  /** From the end of the last transfer. */
  readonly thinkMs: number;
  readonly bytes: number;
}

/** Each call gives the stream's next packet. They go on past its stop. */
export function departuresOf(stream: Stream): () => Departure {
  const { keys, bytes, gapMs } = stream;
  const firstMs = stream.startMs + stream.phaseMs;
  const random = randomOf(stream);
  if (keys.type === "onoff") return onAndOff(stream, keys, random);
  if (keys.type === "video") return videoFrames(stream, keys, random);
  let [sent, atMs] = [0, stream.startMs];
  if (keys.type !== "poisson") return () => ({ atMs: firstMs + sent++ * gapMs, bytes });
  return () => {
    atMs += exponential(random, gapMs);
    return { atMs, bytes };
  };
}

/** Each call gives the next transfer of web traffic. */
export function requestsOf(stream: Stream): () => Request {
  const { keys } = stream;
  if (keys.type !== "web") throw new RangeError(`${stream.traffic} has no transfers`);
  const random = randomOf(stream);
  return () => ({
    thinkMs: exponential(random, keys.think),
    bytes: Math.min(MAX_TRANSFER_BYTES, Math.max(1, Math.round(logNormal(random, keys.size, keys.variation)))),
  });
}

/** A pause stops the clock of a constant stream, so the mean rate is right however short the bursts are. */
function onAndOff(
  { startMs, phaseMs, gapMs, bytes }: Stream,
  { on, off, periods }: StreamKeys & { type: "onoff" },
  random: Random,
): () => Departure {
  const draw = (meanMs: number): number => (periods === "fixed" ? meanMs : exponential(random, meanMs));
  let [sent, burstsMs, pausesMs] = [0, draw(on), 0];
  return () => {
    const onMs = phaseMs + sent++ * gapMs;
    for (; onMs >= burstsMs; burstsMs += draw(on)) pausesMs += draw(off);
    return { atMs: startMs + onMs + pausesMs, bytes };
  };
}

function videoFrames(
  { startMs, phaseMs, gapMs, bytes: packetBytes }: Stream,
  { rate, key_every: group, key_ratio: ratio, variation }: StreamKeys & { type: "video" },
  random: Random,
): () => Departure {
  const usualBytes = (((rate * gapMs) / 8) * group) / (group - 1 + ratio);
  // The streams of one entry do not send their key frames together.
  const firstKey = Math.floor(random() * group);
  let [frame, leftBytes] = [-1, 0];
  return () => {
    if (leftBytes <= 0) {
      const meanBytes = ++frame % group === firstKey ? ratio * usualBytes : usualBytes;
      leftBytes = Math.round(logNormal(random, meanBytes, variation));
    }
    const bytes = Math.max(MIN_PACKET_BYTES, Math.min(packetBytes, leftBytes));
    leftBytes -= bytes;
    return { atMs: startMs + phaseMs + frame * gapMs, bytes, endsFrame: leftBytes <= 0 };
  };
}

function randomOf({ seed, traffic, node, direction }: Stream): Random {
  return seededRandom("traffic", seed, traffic, node.name, direction);
}

function exponential(random: Random, mean: number): number {
  return -mean * Math.log(1 - random());
}

/** By Box and Muller's method. */
function logNormal(random: Random, mean: number, deviationPercent: number): number {
  const variance = Math.log(1 + (deviationPercent / 100) ** 2);
  const normal = Math.sqrt(2 * exponential(random, 1)) * Math.cos(2 * Math.PI * random());
  return mean * Math.exp(Math.sqrt(variance) * normal - variance / 2);
}
