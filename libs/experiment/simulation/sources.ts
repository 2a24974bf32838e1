import type { Clock } from "#libs/clock";
import type { StreamLog } from "../measure/recording.js";
import type { Stream } from "../plan/plan.js";
import { opposite, sender, type Wire } from "./packets.js";
import { startTcpModel } from "./tcp-model.js";

/** As the testbed's senders, a source wakes at most once a millisecond, and sends all that is due. */
const MIN_SLEEP_MS = 1;

/** The clock's time is the experiment's, and is 0. */
export function startSource(clock: Clock, wire: Wire, stream: Stream, log: StreamLog, backhaulMs: number): void {
  if (stream.type === "tcp") {
    clock.after(stream.startMs, () => startTcpModel(clock, wire, stream, log, backhaulMs));
    return;
  }
  const arrive =
    stream.type === "ping"
      ? sender(wire, { ...stream, direction: opposite(stream.direction) }, (sentMs) =>
          log.arrived(sentMs, clock.nowMs()),
        )
      : (sentMs: number): void => {
          log.arrived(sentMs, clock.nowMs());
          log.carried(clock.nowMs(), stream.bytes);
        };
  const send = sender(wire, stream, arrive);
  const firstMs = stream.startMs + stream.phaseMs;
  let sent = 0;
  let dueMs = firstMs;
  const wake = (): void => {
    const nowMs = clock.nowMs();
    do {
      log.sending(nowMs);
      send(nowMs);
      dueMs = firstMs + ++sent * stream.gapMs;
    } while (dueMs <= nowMs && dueMs < stream.stopMs);
    if (dueMs < stream.stopMs) clock.after(Math.max(MIN_SLEEP_MS, dueMs - nowMs), wake);
  };
  clock.after(firstMs, wake);
}
