import { departuresOf } from "../plan/departures.js";
import { type Arrival, sender } from "./packets.js";
import { type SourceParts, startTcpModel, stopOf } from "./tcp-model.js";
import { startWebModel } from "./web-model.js";

/** As the testbed's senders, a source wakes at most once a millisecond, and sends all that is due. */
const MIN_SLEEP_MS = 1;

/** The clock's time is the experiment's, and is 0. */
export function startSource(parts: SourceParts): void {
  const { clock, stream } = parts;
  if (stream.type === "tcp") clock.after(stream.startMs, () => startTcpModel(parts));
  else if (stream.type === "web") clock.after(stream.startMs, () => startWebModel(parts));
  else startPackets(parts);
}

function startPackets(parts: SourceParts): void {
  const { clock, wire, stream, recording } = parts;
  const log = recording.logOf(stream);
  const kind = { stream, bytes: stream.bytes };
  const arrive: Arrival = (sentMs, number, bytes) => {
    log.arrived(number, sentMs, bytes, clock.nowMs());
    if (stream.type !== "ping") log.carried(clock.nowMs(), bytes);
  };
  const send = sender(wire, kind, stream.type === "ping" ? sender(wire, { ...kind, isAnswer: true }, arrive) : arrive);
  const nextDeparture = departuresOf(stream);
  let [number, due] = [0, nextDeparture()];
  const wake = (): void => {
    const [nowMs, stopMs] = [clock.nowMs(), stopOf(parts)];
    if (due.atMs >= stopMs) return;
    const firstMs = due.atMs;
    // The clock's rounding may wake it a hair early.
    while (due.atMs <= Math.max(nowMs, firstMs) && due.atMs < stopMs) {
      log.sending(number, nowMs, due.bytes);
      send(nowMs, number++, due.bytes);
      due = nextDeparture();
    }
    if (due.atMs < stopMs) clock.after(Math.max(MIN_SLEEP_MS, due.atMs - nowMs), wake);
  };
  clock.after(due.atMs, wake);
}
