import type { Clock } from "#libs/clock";
import type { StreamLog } from "../measure/recording.js";
import type { Stream } from "../plan/plan.js";
import { opposite, sender, type Wire } from "./packets.js";

export const TCP_MODEL_NOTE =
  "TCP is not the real thing here: a window that grows and halves as Reno's stands in for it. Use run for TCP results.";

/** IP and TCP, with timestamps. It is also the size of an acknowledgement. */
const HEADER_BYTES = 52;
const FIRST_WINDOW = 10;
const DELAYED_ACK_MS = 40;
const TIMEOUT_MS = 500;

/**
 * A bulk sender with slow start, additive increase and halving, whose acknowledgements cross the air. It numbers
 * transmissions and not data: the air keeps their order, so a gap is a loss, and a later segment stands for the repeat.
 */
export function startTcpModel(clock: Clock, wire: Wire, stream: Stream, log: StreamLog, backhaulMs: number): void {
  const isOver = (): boolean => clock.nowMs() >= stream.stopMs;
  let [window, threshold] = [FIRST_WINDOW, Number.POSITIVE_INFINITY];
  let [next, acknowledged, recoveredAt] = [0, 0, 0];
  let [expected, reported, lastLost] = [0, 0, -1];

  const fill = (): void => {
    while (next - acknowledged < Math.floor(window) && !isOver()) sendSegment(next++);
  };
  const backOff = (): void => {
    threshold = Math.max(2, window / 2);
    recoveredAt = next;
  };
  const sendAck = sender(wire, { ...stream, direction: opposite(stream.direction), bytes: HEADER_BYTES }, (upTo) => {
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
    sendAck(expected);
  };
  const sendSegment = sender(wire, stream, (number) => {
    if (isOver()) return;
    log.carried(clock.nowMs(), stream.bytes - HEADER_BYTES);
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
    clock.after(TIMEOUT_MS + 2 * backhaulMs, () => watch(seen));
  };
  fill();
  watch(-1);
}
