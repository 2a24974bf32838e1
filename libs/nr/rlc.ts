import type { FlowParts, Sdu } from "#libs/radio";
import { macHeaderBytes, PDCP_BYTES, rlcHeaderBytes, SEGMENT_HEADER_BYTES, type Segment } from "./headers.js";

/** From HARQ's giving up until the receiver has noticed the gap, and its status report has arrived. */
const STATUS_MS = 20;
const ARQ_TRIES = 8;
/** The shortest MAC subheader, the longest RLC header, and a byte. */
const MIN_ROOM_BYTES = 8;

/** A packet that has begun. */
interface Held {
  readonly sdu: Sdu;
  /** Those that have neither arrived nor been given up. */
  owedBytes: number;
  isLost: boolean;
  next: Held | undefined;
}

export interface SentSegment extends Segment {
  readonly held: Held;
  readonly tries: number;
}

/** Bytes of a packet that are still to go. */
interface Unsent {
  readonly held: Held;
  start: number;
  readonly end: number;
  readonly tries: number;
  readonly dueMs: number;
}

/**
 * Both ends of one flow's radio link control. It cuts packets to fit transport blocks and, with ARQ, sends again what
 * HARQ gave up, ahead of new packets. With or without ARQ, a packet is passed on only after all those before it.
 */
export class Rlc {
  packets = 0;
  retransmissions = 0;
  /** What would carry the rest of a cut packet and the retries that are due, with their headers. */
  dueBytes = 0;
  private current: Unsent | undefined;
  private readonly retries: Unsent[] = [];
  private oldest: Held | undefined;
  private newest: Held | undefined;

  constructor(private readonly flow: FlowParts) {}

  get hasRetries(): boolean {
    return this.retries.length > 0;
  }

  updateDue(nowMs: number): void {
    const { current } = this;
    this.dueBytes = current ? SEGMENT_HEADER_BYTES + current.end - current.start : 0;
    if (!this.hasRetries) return;
    for (const { start, end, dueMs } of this.retries) {
      if (dueMs > nowMs) return;
      this.dueBytes += SEGMENT_HEADER_BYTES + end - start;
    }
  }

  /** Adds to `segments` what fits, and returns its bytes with their headers. */
  pack(segments: SentSegment[], roomBytes: number, nowMs: number): number {
    const { isAcknowledged } = this;
    let used = 0;
    while (roomBytes - used >= MIN_ROOM_BYTES) {
      const unsent = this.current ?? this.begin(nowMs);
      if (!unsent) break;
      const { held, start, tries } = unsent;
      const { packet, sequence } = held.sdu;
      const room = roomBytes - used;
      const isFirst = start === 0;
      let { end } = unsent;
      let pduBytes =
        rlcHeaderBytes(isAcknowledged, isFirst, isFirst && end === packet.length + PDCP_BYTES) + end - start;
      if (macHeaderBytes(pduBytes) + pduBytes > room) {
        pduBytes = room - macHeaderBytes(room - 2);
        end = start + pduBytes - rlcHeaderBytes(isAcknowledged, isFirst, false);
      }
      segments.push({ held, packet, sequence, start, end, tries, isAcknowledged });
      used += macHeaderBytes(pduBytes) + pduBytes;
      unsent.start = end;
      this.current = end < unsent.end ? unsent : undefined;
    }
    return used;
  }

  /** HARQ has brought these across, or given them up. */
  settle(segments: readonly SentSegment[], isDamaged: boolean, nowMs: number): void {
    for (const { held, start, end, tries } of segments) {
      if (isDamaged && this.isAcknowledged && tries + 1 < ARQ_TRIES) {
        this.retries.push({ held, start, end, tries: tries + 1, dueMs: nowMs + STATUS_MS });
      } else {
        held.owedBytes -= end - start;
        held.isLost ||= isDamaged;
      }
    }
    for (let held = this.oldest; held?.owedBytes === 0; held = this.oldest) {
      this.oldest = held.next;
      if (!held.next) this.newest = undefined;
      this.packets--;
      if (held.isLost) this.flow.lost(held.sdu);
      else this.flow.arrived(held.sdu, nowMs);
    }
  }

  /** Forgets the packets that have begun, and returns them. */
  abandon(): Sdu[] {
    const begun: Sdu[] = [];
    for (let held = this.oldest; held; held = held.next) begun.push(held.sdu);
    this.oldest = this.newest = this.current = undefined;
    this.retries.length = this.packets = this.dueBytes = 0;
    return begun;
  }

  private get isAcknowledged(): boolean {
    return !!this.flow.qos.arq && this.flow.carrier().air.arq;
  }

  private begin(nowMs: number): Unsent | undefined {
    if (this.hasRetries && (this.retries[0]?.dueMs ?? 0) <= nowMs) {
      this.retransmissions++;
      return this.retries.shift();
    }
    const sdu = this.flow.take();
    if (!sdu) return undefined;
    const held = { sdu, owedBytes: sdu.packet.length + PDCP_BYTES, isLost: false, next: undefined };
    if (this.newest) this.newest.next = held;
    else this.oldest = held;
    this.newest = held;
    this.packets++;
    return { held, start: 0, end: held.owedBytes, tries: 0, dueMs: 0 };
  }
}
