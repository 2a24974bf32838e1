import { LongestBackhaul } from "../plan/longest-backhaul.js";
import { changesOf, graceMs, type Stream } from "../plan/plan.js";
import { launch, lineReader, onCue, placeName } from "./launch.js";
import { type Performer, senderOf, type TrafficParts } from "./performers.js";

const IP_AND_ICMP_BYTES = 28;
/** The number on the wire has 16 bits. */
const SEQUENCE_NUMBERS = 2 ** 16;
/** ping runs slower than its interval. Its requests count at their planned times until it is this far behind. */
const MAX_LAG_MS = 1000;

export async function preparePing(parts: TrafficParts, stream: Stream): Promise<Performer> {
  const { recording, lease } = parts;
  const { plan } = recording;
  const { node, gapMs, stopMs, bytes } = stream;
  const log = recording.logOf(stream);
  const place = { node, in: senderOf(stream) };
  const firstMs = stream.startMs + stream.phaseMs;
  const count = Math.ceil((stopMs - firstMs) / gapMs);
  /** By number: when each request that has no reply yet was sent. */
  const unanswered = new Map<number, number>();
  let [transmitted, sequence, logged, lagMs] = [0, 0, 0, 0];
  let nowMs = (): number => 0;
  const dueMs = (number: number): number => firstMs + number * gapMs + lagMs;
  const logUpTo = (number: number): void => {
    for (; logged <= number; logged++) {
      unanswered.delete(logged - SEQUENCE_NUMBERS);
      if (recording.isAfterCut(dueMs(logged))) continue;
      unanswered.set(logged, dueMs(logged));
      log.sending(logged, dueMs(logged), bytes);
    }
  };
  const onStdout = lineReader((line) => {
    transmitted = Number(/^(\d+) packets transmitted/.exec(line)?.[1] ?? transmitted);
    const [, digits, time] = / icmp_seq=(\d+) .*time=([\d.]+) ms$/.exec(line) ?? [];
    if (!time) return;
    sequence += ((Number(digits) - sequence) << 16) >> 16;
    const [number, roundTripMs] = [sequence - 1, Number(time)];
    lagMs += Math.max(0, nowMs() - roundTripMs - dueMs(number) - MAX_LAG_MS);
    logUpTo(number);
    const sentMs = unanswered.get(number);
    unanswered.delete(number);
    if (sentMs !== undefined && !recording.isAfterCut(sentMs)) log.arrived(number, sentMs, bytes, sentMs + roundTripMs);
  });
  const waitMs = graceMs(new LongestBackhaul(plan.cells).follow(changesOf(plan)).ms);
  const options = { c: count, i: gapMs / 1000, s: bytes - IP_AND_ICMP_BYTES, W: waitMs / 1000 };
  const flags = Object.entries(options).flatMap(([flag, value]) => [`-${flag}`, String(value)]);
  const peer = lease.ipsOf(node)[place.in === "node" ? "slice" : "node"];
  const ping = await launch(parts, place, onCue(["ping", "-n", ...flags, peer]), { onStdout });
  return async (timebase) => {
    const { until, cut } = timebase;
    nowMs = timebase.nowMs;
    await until(firstMs);
    if (cut.aborted) return;
    const logRequests = async (): Promise<void> => {
      while (logged < count && !cut.aborted) {
        const number = logged;
        await until(dueMs(number));
        logUpTo(number);
      }
    };
    const stop = new AbortController();
    cut.addEventListener("abort", () => setTimeout(() => stop.abort(), recording.graceMs).unref());
    const [{ exitStatus, complaint }] = await Promise.all([ping.go("", stop.signal), logRequests()]);
    if (transmitted > 0 || exitStatus === undefined) return;
    if (exitStatus !== 2) throw new Error(`ping in ${placeName(place)} failed: ${complaint}`);
    recording.notes.add(`ping in ${placeName(place)} could not send: ${complaint}`);
  };
}
