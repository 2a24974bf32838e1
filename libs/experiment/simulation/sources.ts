import type { StreamLog } from "../measure/stream-log.js";
import { type Departure, departuresOf } from "../plan/departures.js";
import { type Arrival, Sender } from "./packets.js";
import { type SourceParts, startTcpModel, stopOf } from "./tcp-model.js";
import { startWebModel } from "./web-model.js";

/** As the testbed's senders, a source wakes at most once a millisecond, and sends all that is due. */
const MIN_SLEEP_MS = 1;

/** The clock's time is the experiment's, and is 0. */
export function startSource(parts: SourceParts): void {
  const { clock, stream } = parts;
  if (stream.type === "tcp") clock.after(stream.startMs, () => startTcpModel(parts));
  else if (stream.type === "web") clock.after(stream.startMs, () => startWebModel(parts));
  else new PacketSource(parts).start();
}

/** Sends a stream's packets at their times, whatever becomes of them. */
class PacketSource {
  private readonly log: StreamLog;
  private readonly sender: Sender;
  private readonly nextDeparture: () => Departure;
  /** Of the next packet. */
  private number = 0;
  private dueMs = 0;
  private bytes = 0;

  constructor(private readonly parts: SourceParts) {
    const { clock, wire, stream, recording } = parts;
    const log = recording.logOf(stream);
    const kind = { stream, bytes: stream.bytes };
    const isPing = stream.type === "ping";
    const arrive: Arrival = (sentMs, number, bytes) => {
      const nowMs = clock.nowMs();
      log.arrived(number, sentMs, bytes, nowMs);
      if (!isPing) log.carried(nowMs, bytes);
    };
    const answers = isPing ? new Sender(wire, { ...kind, isAnswer: true }, arrive) : undefined;
    this.log = log;
    this.sender = new Sender(wire, kind, answers ? (...packet) => answers.send(...packet) : arrive);
    this.nextDeparture = departuresOf(stream);
  }

  start(): void {
    this.draw();
    this.parts.clock.after(this.dueMs, this.wake);
  }

  private draw(): void {
    const { atMs, bytes } = this.nextDeparture();
    this.dueMs = atMs;
    this.bytes = bytes;
  }

  private readonly wake = (): void => {
    const { clock } = this.parts;
    const nowMs = clock.nowMs();
    const stopMs = stopOf(this.parts);
    // The clock's rounding may wake it a hair early.
    const untilMs = Math.max(nowMs, this.dueMs);
    for (; this.dueMs <= untilMs && this.dueMs < stopMs; this.draw()) {
      this.log.sending(this.number, nowMs, this.bytes);
      this.sender.send(nowMs, this.number++, this.bytes);
    }
    if (this.dueMs < stopMs) clock.after(Math.max(MIN_SLEEP_MS, this.dueMs - nowMs), this.wake);
  };
}
