import type { Burst, FlowParts, Sdu } from "#libs/radio";
import { Harq, type Part } from "./harq.js";
import { MAX_PDU_BYTES, type Piece, pduOverheadBytes } from "./mac-pdu.js";
import { FRAME_MS } from "./numerology.js";

/** One frame for the receiver to miss a PDU, one for its feedback, one to schedule the packet again. */
const ARQ_RETRY_MS = 3 * FRAME_MS;
const ARQ_TRIES = 8;

export interface Framing {
  /** A subheader in the burst's first new PDU. */
  readonly extraBytes: number;
  /** Sees each PDU that is sent. */
  readonly tap: ((pieces: readonly Piece[], hasExtra: boolean) => void) | undefined;
}

/**
 * Packs and fragments one flow's packets into MAC PDUs. A packet is lost with any PDU that holds a byte of it. ARQ then
 * sends it again ahead of new packets: whole, or from its first damaged block to its last.
 */
export class Transmitter {
  /** What is owed to packets that have begun: the rest of a fragmented one, and the retries that are due. */
  duePackets = 0;
  dueBytes = 0;
  /** The copies of PDUs that are due. */
  copyBytes = 0;
  /** ARQ or HARQ holds something. */
  hasRetries = false;
  private readonly harq: Harq;
  private retried = 0;
  private current: Sdu | undefined;
  /** The bytes of the current packet that are still to go. */
  private start = 0;
  private end = 0;
  private readonly retries: Sdu[] = [];

  constructor(private readonly flow: FlowParts) {
    this.harq = new Harq(flow, (parts, isDamaged, nowMs) => this.received(parts, isDamaged, nowMs));
  }

  get retransmissions(): number {
    return this.retried + this.harq.retransmissions;
  }

  get packets(): number {
    return (this.current ? 1 : 0) + (this.hasRetries ? this.retries.length + this.harq.packets : 0);
  }

  updateDue(nowMs: number): void {
    this.duePackets = this.current ? 1 : 0;
    this.dueBytes = this.current ? this.end - this.start : 0;
    this.copyBytes = this.hasRetries ? this.harq.dueBytes(nowMs) : 0;
    if (!this.hasRetries) return;
    for (const { readyMs, missing, packet } of this.retries) {
      if (readyMs > nowMs) return;
      this.duePackets++;
      this.dueBytes += missing ? missing.end - missing.start : packet.length;
    }
  }

  /** Fills a burst, and returns the bytes used. */
  send(burst: Burst, { extraBytes, tap }: Framing): number {
    const resent = this.hasRetries ? this.harq.resend(burst, tap && ((parts) => tap(parts, false))) : 0;
    let used = resent;
    for (;;) {
      const isFirst = used === resent;
      const parts: Part[] = [];
      const pduBytes = this.pack(parts, burst.roomBytes - used, isFirst ? extraBytes : 0, burst.nowMs);
      if (parts.length === 0) break;
      tap?.(parts, isFirst);
      this.harq.sent(parts, pduBytes, burst);
      used += pduBytes;
    }
    this.hasRetries = this.retries.length > 0 || !this.harq.isEmpty;
    return used;
  }

  /** Forgets the packets that have begun, and returns them. */
  abandon(): Sdu[] {
    const begun = [...this.harq.abandon(), ...this.retries.splice(0), ...(this.current ? [this.current] : [])];
    this.current = undefined;
    this.hasRetries = false;
    return begun;
  }

  /** Fills `parts` with one PDU's, and returns its length. */
  private pack(parts: Part[], room: number, extraBytes: number, nowMs: number): number {
    let payload = 0;
    for (;;) {
      const space = Math.min(room, MAX_PDU_BYTES) - extraBytes - pduOverheadBytes(parts.length + 1) - payload;
      const sdu = space > 0 ? (this.current ?? this.begin(nowMs)) : undefined;
      if (!sdu) break;
      const rest = this.end - this.start;
      // A packet is cut only where the burst ends.
      if (rest > space && parts.length > 0 && room > MAX_PDU_BYTES) break;
      const bytes = Math.min(rest, space);
      const { packet, sequence } = sdu;
      parts.push({ sdu, packet, sequence, start: this.start, end: this.start + bytes, isLast: bytes === rest });
      payload += bytes;
      this.start += bytes;
      if (bytes < rest) break;
      this.current = undefined;
    }
    return extraBytes + pduOverheadBytes(parts.length) + payload;
  }

  private begin(nowMs: number): Sdu | undefined {
    const isRetry = this.retries.length > 0 && (this.retries[0]?.readyMs ?? 0) <= nowMs;
    if (isRetry) this.retried++;
    const sdu = isRetry ? this.retries.shift() : this.flow.take();
    if (!sdu) return undefined;
    this.start = sdu.missing?.start ?? 0;
    this.end = sdu.missing?.end ?? sdu.packet.length;
    sdu.missing = undefined;
    this.current = sdu;
    return sdu;
  }

  private received(parts: readonly Part[], isDamaged: boolean, nowMs: number): void {
    for (const { sdu, start, end, isLast } of parts) {
      if (isDamaged) sdu.missing = { start: sdu.missing?.start ?? start, end };
      if (!isLast) continue;
      if (sdu.missing) this.fail(sdu, sdu.missing, nowMs);
      else this.flow.arrived(sdu, nowMs);
    }
  }

  private fail(sdu: Sdu, { start, end }: Pick<Piece, "start" | "end">, nowMs: number): void {
    const { arq, arqBlockBytes } = this.flow.carrier().air;
    if (!arq || !this.flow.qos.arq || ++sdu.tries === ARQ_TRIES) {
      this.flow.lost(sdu);
      return;
    }
    const blockBytes = arqBlockBytes || sdu.packet.length;
    sdu.missing = {
      start: blockBytes * Math.floor(start / blockBytes),
      end: Math.min(sdu.packet.length, blockBytes * Math.ceil(end / blockBytes)),
    };
    sdu.readyMs = nowMs + ARQ_RETRY_MS;
    this.retries.push(sdu);
  }
}
