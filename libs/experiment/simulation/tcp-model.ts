import type { Clock } from "#libs/clock";
import type { Recording } from "../measure/recording.js";
import type { Stream } from "../plan/plan.js";
import { Sender, type Wire } from "./packets.js";

export const TCP_MODEL_NOTE =
  "TCP is not the real thing here: a window that grows and halves as Reno's stands in for it. Use run for TCP results.";

/** IP and TCP, with timestamps. It is also the size of an acknowledgement. */
export const HEADER_BYTES = 52;
const FIRST_WINDOW = 10;
const DELAYED_ACK_MS = 40;
const TIMEOUT_MS = 500;

export interface SourceParts {
  readonly clock: Clock;
  readonly wire: Wire;
  readonly stream: Stream;
  readonly recording: Recording;
}

/** A transfer that has an end. */
export interface Payload {
  readonly bytes: number;
  /** Hears of each segment that arrives. */
  progress(leftBytes: number): void;
}

/** A run that is ended early stops its traffic then. */
export function stopOf({ stream, recording }: SourceParts): number {
  return Math.min(stream.stopMs, recording.endMs);
}

/**
 * A sender with slow start, additive increase and halving, whose acknowledgements cross the air. It numbers
 * transmissions and not data: the air keeps their order, so a gap is a loss, and a later segment stands for the repeat.
 */
export function startTcpModel(parts: SourceParts, payload?: Payload): void {
  const { clock, wire, stream, recording } = parts;
  const log = recording.logOf(stream);
  let leftBytes = payload?.bytes ?? Number.POSITIVE_INFINITY;
  const segments = Math.ceil(leftBytes / (stream.bytes - HEADER_BYTES));
  const segmentBytes = payload ? Math.ceil(leftBytes / segments) : stream.bytes - HEADER_BYTES;
  const isOver = (): boolean => clock.nowMs() >= stopOf(parts) || leftBytes === 0;
  // How many segments have arrived, and how many of them the sender knows of.
  let [received, confirmed] = [0, 0];
  let [window, threshold] = [FIRST_WINDOW, Number.POSITIVE_INFINITY];
  let [next, acknowledged, recoveredAt] = [0, 0, 0];
  let [expected, reported, lastLost] = [0, 0, -1];

  const fill = (): void => {
    while (next - acknowledged < Math.min(Math.floor(window), segments - confirmed) && !isOver())
      segmentSender.send(next++, 0);
  };
  const backOff = (): void => {
    threshold = Math.max(2, window / 2);
    recoveredAt = next;
  };
  const ackSender = new Sender(wire, { stream, isAnswer: true, bytes: HEADER_BYTES }, (upTo, count) => {
    confirmed = Math.max(confirmed, count);
    if (upTo <= acknowledged) return;
    if (lastLost >= recoveredAt && lastLost < upTo) {
      backOff();
      window = threshold;
    } else if (upTo > recoveredAt) {
      window += (upTo - acknowledged) / (window < threshold ? 1 : window);
    }
    acknowledged = upTo;
    fill();
  });
  const acknowledge = (): void => {
    if (reported === expected) return;
    reported = expected;
    ackSender.send(expected, received);
  };
  const segmentSender = new Sender(wire, { stream, bytes: segmentBytes + HEADER_BYTES }, (number) => {
    if (isOver()) return;
    const bytes = Math.min(segmentBytes, leftBytes);
    log.carried(clock.nowMs(), bytes);
    leftBytes -= bytes;
    received++;
    payload?.progress(leftBytes);
    if (number > expected) lastLost = number - 1;
    expected = number + 1;
    if (expected - reported >= 2) acknowledge();
    else clock.after(DELAYED_ACK_MS, () => expected === number + 1 && acknowledge());
  });
  const watch = (acknowledgedThen: number): void => {
    if (isOver()) return;
    if (acknowledged === acknowledgedThen) {
      backOff();
      window = 1;
      acknowledged = next;
      fill();
    }
    const seen = acknowledged;
    clock.after(TIMEOUT_MS + 2 * recording.settings.backhaul.ms, () => watch(seen));
  };
  fill();
  watch(-1);
}
