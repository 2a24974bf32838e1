import type { Qos, Queue } from "#libs/contracts";
import { type Carrier, guaranteedKbps, type Sdu, type WaitingPackets } from "#libs/radio";
import type { Terminal } from "../air.js";
import { Ecn, ecnOf, markCongested } from "./ecn.js";
import type { LinkCounters } from "./link-counters.js";
import { PacketQueue } from "./packet-queue.js";
import type { SliceMemory } from "./slice-memory.js";
import { TokenBucket } from "./token-bucket.js";

/** A flow's waiting packets, and how many of them its rates, and the base station's knowledge, let go. */
export class Backlog implements WaitingPackets {
  readonly queue: PacketQueue;
  /** From the head: the packets that the base station knows of. */
  knownPackets = 0;
  /** Of those, what the maximum rate allows in this frame, and what the guarantee covers. */
  readonly allowed = { packets: 0, bytes: 0 };
  readonly guaranteed = { packets: 0, bytes: 0 };
  /** The longest that a packet waits to be ready. CoDel and L4S count its wait from then. */
  requestDelayMs = 0;
  private knownBytes = 0;
  private readonly maximum: TokenBucket | undefined;
  private readonly reserved: TokenBucket | undefined;
  private readonly maxWaitMs: number;
  private readonly hasDeadline: boolean;
  private marksEcn = false;
  private l4sThresholdMs = 0;

  constructor(
    qos: Qos,
    { frameMs, queueBytes }: Carrier,
    nowMs: number,
    memory: SliceMemory,
    private readonly counters: LinkCounters,
    private readonly terminal: Pick<Terminal, "discarded">,
  ) {
    this.queue = new PacketQueue(memory);
    this.setQueue(qos.queue, queueBytes);
    this.maximum = qos.maxSustainedKbps > 0 ? new TokenBucket(qos.maxSustainedKbps, nowMs) : undefined;
    this.reserved = guaranteedKbps(qos) > 0 ? new TokenBucket(guaranteedKbps(qos), nowMs) : undefined;
    this.maxWaitMs = Math.min(
      qos.maxLatencyMs || Number.POSITIVE_INFINITY,
      qos.jitterMs ? frameMs + qos.jitterMs : Number.POSITIVE_INFINITY,
    );
    this.hasDeadline = Number.isFinite(this.maxWaitMs);
  }

  get packets(): number {
    return this.queue.length;
  }

  get bytes(): number {
    return this.queue.bytes;
  }

  get oldestMs(): number | undefined {
    return this.queue.at(0)?.arrivedMs;
  }

  get hasGuarantee(): boolean {
    return !!this.reserved;
  }

  get deadlineMs(): number {
    return (this.queue.at(0)?.arrivedMs ?? 0) + this.maxWaitMs;
  }

  /** After `shed`: until when time alone changes nothing here. A rate allows more with every frame, and so may a request's delay. */
  get steadyUntilMs(): number {
    if (this.maximum || this.reserved || this.requestDelayMs > 0) return 0;
    return this.hasDeadline ? Math.min(this.deadlineMs, this.queue.sparedUntilMs) : this.queue.sparedUntilMs;
  }

  setQueue(queue: Queue | undefined, usualBytes: number): void {
    this.queue.configure(queue, usualBytes);
    this.marksEcn = queue?.ecn ?? false;
    this.l4sThresholdMs = queue?.l4sThresholdMs ?? 0;
  }

  reveal(): void {
    this.knownPackets = this.queue.length;
    this.knownBytes = this.queue.bytes;
  }

  /** Comes before scheduling, so that no slot is granted to a packet about to be dropped. */
  shed(nowMs: number): void {
    while (this.hasDeadline && this.queue.length > 0 && nowMs > this.deadlineMs) this.discard("late");
    while (this.queue.mustDrop(nowMs - this.requestDelayMs)) {
      const head = this.marksEcn ? this.queue.at(0)?.packet : undefined;
      if (head && ecnOf(head) !== Ecn.notCapable) this.mark(head);
      else this.discard("queue_delay");
    }
  }

  measure(nowMs: number): void {
    this.allowed.packets = this.knownPackets;
    this.allowed.bytes = this.knownBytes;
    if (this.requestDelayMs > 0) this.leaveOutUnready(nowMs);
    if (this.maximum) this.within(this.maximum, nowMs, this.allowed);
    if (this.reserved) this.within(this.reserved, nowMs, this.guaranteed);
  }

  take(nowMs: number): Sdu | undefined {
    const sdu = this.allowed.packets > 0 ? this.shift() : undefined;
    if (!sdu) return undefined;
    this.allowed.packets--;
    const waitedMs = nowMs - sdu.arrivedMs - this.requestDelayMs;
    if (this.l4sThresholdMs > 0 && waitedMs > this.l4sThresholdMs && ecnOf(sdu.packet) === Ecn.l4s)
      this.mark(sdu.packet);
    if (this.maximum) this.maximum.tokens -= sdu.packet.length;
    // What a flow sends beyond its guarantee does not use the guarantee up.
    if (this.reserved && this.reserved.tokens > 0) this.reserved.tokens -= sdu.packet.length;
    return sdu;
  }

  discard(reason: string): void {
    const sdu = this.shift();
    if (sdu) this.drop(sdu.packet, reason);
  }

  drop(packet: Buffer, reason: string): void {
    this.counters.dropped(reason);
    this.terminal.discarded?.(packet);
  }

  private mark(packet: Buffer): void {
    if (ecnOf(packet) === Ecn.congested) return;
    markCongested(packet);
    this.counters.marked();
  }

  private shift(): Sdu | undefined {
    const sdu = this.queue.shift();
    if (sdu && this.knownPackets > 0) {
      this.knownPackets--;
      this.knownBytes -= sdu.packet.length;
    }
    return sdu;
  }

  private leaveOutUnready(nowMs: number): void {
    const { allowed, queue } = this;
    for (let last = queue.at(allowed.packets - 1); last && last.readyMs > nowMs; last = queue.at(allowed.packets - 1)) {
      allowed.packets--;
      allowed.bytes -= last.packet.length;
    }
  }

  private within(bucket: TokenBucket, nowMs: number, result: { packets: number; bytes: number }): void {
    bucket.fill(nowMs);
    let [packets, bytes] = [0, 0];
    while (packets < this.allowed.packets && bytes < bucket.tokens)
      bytes += this.queue.at(packets++)?.packet.length ?? 0;
    result.packets = packets;
    result.bytes = bytes;
  }
}
