import { type Departure, departuresOf } from "../plan/departures.js";
import type { Stream } from "../plan/plan.js";
import { Sketch } from "./sketch.js";

/** A packet's fate, once it is known. */
export interface PacketRecord {
  /** From 0, within its stream. */
  readonly number: number;
  readonly sentMs: number;
  readonly bytes: number;
  arrivedMs: number | undefined;
}

/** A web transfer, or a video's frame. */
export interface Transfer {
  readonly startMs: number;
  readonly bytes: number;
  /** Undefined if some of it never arrived. */
  readonly endMs: number | undefined;
}

/** One stream in one sample. A packet's bytes count when it arrives; its delay or loss, when it was sent. */
export class StreamSample {
  sent = 0;
  bytes = 0;
  readonly delaysMs = new Sketch();
  incomplete = 0;
  completionsMs: Sketch | undefined;

  clear(): this {
    this.sent = 0;
    this.bytes = 0;
    this.delaysMs.clear();
    this.incomplete = 0;
    this.completionsMs?.clear();
    return this;
  }
}

/** What a stream's log needs of its run. */
export interface LogKeeper {
  readonly endMs: number;
  /** The sample that this time lies in. Undefined if that has been written, or if none are kept. */
  openSampleAt(ms: number): number | undefined;
  /** What was sent until this time and has not arrived is lost, if the stream's way was clear at `clearMs`. */
  settledMs(clearMs: number, nowMs: number): number;
  packet(stream: Stream, packet: PacketRecord): void;
  transfer(stream: Stream, transfer: Transfer): void;
}

const NOTHING = new StreamSample();

/** One stream's samples that can still change. On a testbed, a packet's arrival may be told before its sending. */
export class StreamLog {
  /** Nothing that was sent before this time is still in a queue. */
  clearMs = 0;
  /** The source's last chance to log what it has under way. */
  onFinish: (() => void) | undefined;
  /** From the first that has not been closed. */
  private readonly open: (StreamSample | undefined)[] = [];
  private closed = 0;
  /** By number: the packets whose fate has not been passed on, where single packets matter. */
  private readonly pending: Map<number, PacketRecord> | undefined;
  private oldest = 0;
  /** Samples live too long for the young generation, so new ones would pile up until a full collection. */
  private readonly spare: StreamSample[] = [];
  private readonly departures: (() => Departure) | undefined;
  private frame: Transfer | undefined;

  constructor(
    private readonly stream: Stream,
    private readonly keeper: LogKeeper,
  ) {
    this.departures = stream.type === "video" ? departuresOf(stream) : undefined;
    this.pending = stream.hasPacketRows || this.departures ? new Map() : undefined;
  }

  sending(number: number, sentMs: number, bytes: number): void {
    const sample = this.at(sentMs);
    if (!sample) return;
    sample.sent++;
    if (!this.pending) return;
    if (number >= this.oldest && !this.pending.has(number))
      this.pending.set(number, { number, sentMs, bytes, arrivedMs: undefined });
    this.settle(this.keeper.settledMs(this.clearMs, sentMs));
  }

  arrived(number: number, sentMs: number, bytes: number, atMs: number): void {
    const sample = this.at(sentMs);
    if (!sample) return;
    sample.delaysMs.add(atMs - sentMs);
    if (sentMs > this.clearMs) this.clearMs = sentMs;
    if (number >= this.oldest) this.pending?.set(number, { number, sentMs, bytes, arrivedMs: atMs });
  }

  carried(atMs: number, bytes: number): void {
    const sample = atMs > this.keeper.endMs ? undefined : this.at(atMs);
    if (sample) sample.bytes += bytes;
  }

  /** It counts in the sample of `countedMs`. */
  transferred(transfer: Transfer, countedMs: number): void {
    const sample = this.at(countedMs);
    if (!sample) return;
    if (transfer.endMs === undefined) sample.incomplete++;
    else {
      sample.completionsMs ??= new Sketch();
      sample.completionsMs.add(transfer.endMs - transfer.startMs);
    }
    this.keeper.transfer(this.stream, transfer);
  }

  /** Whether packets of this sample have not arrived. */
  awaits(sample: number): boolean {
    const { sent, delaysMs } = this.open[sample - this.closed] ?? NOTHING;
    return delaysMs.count < sent;
  }

  /** Passes on the packets in their order, up to the first that was sent after this time and has not arrived. */
  settle(settledMs: number): void {
    for (let packet = this.pending?.get(this.oldest); packet; packet = this.pending?.get(++this.oldest)) {
      if (packet.arrivedMs === undefined && packet.sentMs > settledMs) return;
      this.pending?.delete(this.oldest);
      if (this.stream.hasPacketRows) this.keeper.packet(this.stream, packet);
      if (this.departures) this.addToFrame(packet, this.departures());
    }
  }

  /** Closes the oldest sample. What it returns holds only until the next packet is logged. */
  close(): StreamSample {
    const sample = this.open.shift();
    this.closed++;
    if (sample) this.spare.push(sample);
    return sample ?? NOTHING;
  }

  private addToFrame({ sentMs, bytes, arrivedMs }: PacketRecord, { endsFrame }: Departure): void {
    const before = this.frame ?? { startMs: sentMs, bytes: 0, endMs: sentMs };
    const endMs = before.endMs === undefined || arrivedMs === undefined ? undefined : Math.max(before.endMs, arrivedMs);
    const frame = { startMs: before.startMs, bytes: before.bytes + bytes, endMs };
    this.frame = endsFrame ? undefined : frame;
    if (endsFrame) this.transferred(frame, frame.startMs);
  }

  private at(ms: number): StreamSample | undefined {
    const index = this.keeper.openSampleAt(ms);
    if (index === undefined) return undefined;
    const place = index - this.closed;
    return (place < this.open.length && this.open[place]) || this.begin(place);
  }

  private begin(place: number): StreamSample {
    const sample = this.spare.pop()?.clear() ?? new StreamSample();
    while (this.open.length <= place) this.open.push(undefined);
    this.open[place] = sample;
    return sample;
  }
}
