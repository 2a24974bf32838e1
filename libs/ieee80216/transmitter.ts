import type { Sdu } from "#libs/radio";
import { AIR_MTU, type FlowParts } from "#libs/radio";
import type { Random } from "#libs/random";
import { MAX_PDU_BYTES, type Piece, pduOverheadBytes } from "./mac-pdu.js";
import { FRAME_MS } from "./numerology.js";

/** One frame for the receiver to miss a PDU, one for its feedback, one to schedule the packet again. */
const ARQ_RETRY_MS = 3 * FRAME_MS;
const ARQ_TRIES = 8;

export interface BurstConditions {
  readonly nowMs: number;
  readonly blockErrorRate: number;
  /** A subheader in the first PDU. */
  readonly extraBytes: number;
  /** Sees each PDU that is sent. */
  readonly tap: ((pieces: readonly Piece[], isFirst: boolean) => void) | undefined;
}

/**
 * Packs and fragments one flow's packets into MAC PDUs, and decides which of them the air damages. A packet is lost
 * with any PDU that holds a byte of it. ARQ then sends it again, whole, ahead of new packets.
 */
export class Transmitter {
  retransmissions = 0;
  /** What is owed to packets that have begun: the rest of a fragmented one, and the retries that are due. */
  duePackets = 0;
  dueBytes = 0;
  private current: Sdu | undefined;
  private sentBytes = 0;
  private damaged = false;
  private readonly retries: Sdu[] = [];

  constructor(
    private readonly ports: Pick<FlowParts, "take" | "arrived" | "lost">,
    private readonly arq: boolean,
    private readonly random: Random,
  ) {}

  get packets(): number {
    return this.retries.length + (this.current ? 1 : 0);
  }

  get hasRetries(): boolean {
    return this.retries.length > 0;
  }

  updateDue(nowMs: number): void {
    this.duePackets = this.current ? 1 : 0;
    this.dueBytes = this.current ? this.current.packet.length - this.sentBytes : 0;
    if (this.retries.length === 0) return;
    for (const sdu of this.retries) {
      if (sdu.retryMs > nowMs) return;
      this.duePackets++;
      this.dueBytes += sdu.packet.length;
    }
  }

  /** Fills a burst, and returns the bytes used. */
  send(burstBytes: number, conditions: BurstConditions): number {
    let used = 0;
    for (;;) {
      const pduBytes = this.sendPdu(burstBytes - used, used === 0, conditions);
      if (pduBytes === 0) return used;
      used += pduBytes;
    }
  }

  /** Forgets the packets that have begun, and returns them. */
  abandon(): Sdu[] {
    const begun = [...this.retries.splice(0), ...(this.current ? [this.current] : [])];
    this.current = undefined;
    return begun;
  }

  private sendPdu(room: number, isFirst: boolean, { nowMs, blockErrorRate, extraBytes, tap }: BurstConditions): number {
    const extra = isFirst ? extraBytes : 0;
    const pieces: Piece[] | undefined = tap && [];
    const ended: Sdu[] = [];
    const firstWasDamaged = this.damaged;
    let count = 0;
    let payload = 0;
    for (;;) {
      const space = Math.min(room, MAX_PDU_BYTES) - extra - pduOverheadBytes(count + 1) - payload;
      const sdu = space > 0 ? (this.current ?? this.begin(nowMs)) : undefined;
      if (!sdu) break;
      const rest = sdu.packet.length - this.sentBytes;
      // A packet is cut only where the burst ends.
      if (rest > space && count > 0 && room > MAX_PDU_BYTES) break;
      const bytes = Math.min(rest, space);
      pieces?.push({ packet: sdu.packet, start: this.sentBytes, end: this.sentBytes + bytes, sequence: sdu.sequence });
      count++;
      payload += bytes;
      this.sentBytes += bytes;
      if (bytes < rest) break;
      ended.push(sdu);
      this.current = undefined;
      this.sentBytes = 0;
      this.damaged = false;
    }
    if (count === 0) return 0;

    const pduBytes = extra + pduOverheadBytes(count) + payload;
    if (pieces) tap?.(pieces, isFirst);
    const hit = blockErrorRate > 1e-9 && this.random() >= (1 - blockErrorRate) ** (pduBytes / AIR_MTU);
    if (hit && this.sentBytes > 0) this.damaged = true;
    for (const sdu of ended) {
      if (hit || (firstWasDamaged && sdu === ended[0])) this.fail(sdu, nowMs);
      else this.ports.arrived(sdu, nowMs);
    }
    return pduBytes;
  }

  private begin(nowMs: number): Sdu | undefined {
    const isRetry = (this.retries[0]?.retryMs ?? Number.POSITIVE_INFINITY) <= nowMs;
    if (isRetry) this.retransmissions++;
    this.current = isRetry ? this.retries.shift() : this.ports.take();
    return this.current;
  }

  private fail(sdu: Sdu, nowMs: number): void {
    if (!this.arq || ++sdu.tries === ARQ_TRIES) {
      this.ports.lost(sdu);
      return;
    }
    sdu.retryMs = nowMs + ARQ_RETRY_MS;
    this.retries.push(sdu);
  }
}
