import { AIR_MTU, type Burst, type FlowParts, type McsEntry, type Sdu } from "#libs/radio";
import type { Random } from "#libs/random";
import { MIN_ACK_FRAMES } from "./air-rules.js";
import type { Piece } from "./mac-pdu.js";
import { blockErrorRate } from "./mcs.js";
import { FRAME_MS } from "./numerology.js";

/** After the acknowledgement: one frame to schedule the PDU again, and one to send it. */
const TURNAROUND_FRAMES = 2;

/** A packet's bytes in a PDU. */
export interface Part extends Piece {
  readonly sdu: Sdu;
  /** It ends this try of the packet. */
  readonly isLast: boolean;
}

interface Pdu {
  readonly parts: readonly Part[];
  readonly bytes: number;
  readonly mcs: McsEntry;
  /** The sum of its copies' CINRs, as ratios. */
  energy: number;
  retransmissions: number;
  dueMs: number;
  /** Of its next copy. 0 once it has been decoded or given up. */
  owedBytes: number;
  isDamaged: boolean;
}

/** Draws whether the air damages a PDU of this length. */
function isDamaged(random: Random, errorRate: number, bytes: number): boolean {
  return errorRate > 1e-9 && random() >= (1 - errorRate) ** (bytes / AIR_MTU);
}

/**
 * One flow's hybrid ARQ, with Chase combining: the receiver adds up the copies of a damaged PDU. It passes PDUs on in
 * order, so those behind a damaged one wait for it.
 */
export class Harq {
  retransmissions = 0;
  /** The packets that end in PDUs that it holds. */
  packets = 0;
  private readonly pdus: Pdu[] = [];

  constructor(
    private readonly flow: Pick<FlowParts, "direction" | "carrier" | "random">,
    private readonly release: (parts: readonly Part[], isDamaged: boolean, nowMs: number) => void,
  ) {}

  get isEmpty(): boolean {
    return this.pdus.length === 0;
  }

  /** Of the copies that are due. */
  dueBytes(nowMs: number): number {
    return this.pdus.reduce((sum, { dueMs, owedBytes }) => sum + (dueMs <= nowMs ? owedBytes : 0), 0);
  }

  /** Takes a PDU that has been sent for the first time. */
  sent(parts: readonly Part[], bytes: number, burst: Burst): void {
    const damaged = isDamaged(this.flow.random, burst.blockErrorRate, bytes);
    if (this.isEmpty && !(damaged && this.flow.carrier().air.harq)) {
      this.release(parts, damaged, burst.nowMs);
      return;
    }
    const { mcs } = burst;
    const pdu = {
      parts,
      bytes,
      mcs,
      energy: energyOf(burst),
      retransmissions: 0,
      dueMs: 0,
      owedBytes: 0,
      isDamaged: damaged,
    };
    this.pdus.push(pdu);
    this.packets += endsIn(parts).length;
    this.follow(pdu, burst.nowMs);
    this.releaseSettled(burst.nowMs);
  }

  /** Sends the copies that are due, and returns the bytes used. One that does not fit goes on in the next burst. */
  resend(burst: Burst, tap: ((parts: readonly Part[]) => void) | undefined): number {
    let used = 0;
    for (const pdu of this.pdus) {
      const bytes = pdu.dueMs <= burst.nowMs ? Math.min(pdu.owedBytes, burst.roomBytes - used) : 0;
      used += bytes;
      pdu.owedBytes -= bytes;
      if (bytes === 0 || pdu.owedBytes > 0) continue;
      tap?.(pdu.parts);
      this.retransmissions++;
      pdu.retransmissions++;
      pdu.energy += energyOf(burst);
      const errorRate =
        burst.cinrDb === undefined ? burst.blockErrorRate : blockErrorRate(pdu.mcs, 10 * Math.log10(pdu.energy));
      pdu.isDamaged = isDamaged(this.flow.random, errorRate, pdu.bytes);
      this.follow(pdu, burst.nowMs);
    }
    this.releaseSettled(burst.nowMs);
    return used;
  }

  /** Forgets its PDUs, and returns the packets that ended in them. */
  abandon(): Sdu[] {
    this.packets = 0;
    return this.pdus.splice(0).flatMap(({ parts }) => endsIn(parts));
  }

  private follow(pdu: Pdu, nowMs: number): void {
    const { direction, carrier } = this.flow;
    const { air } = carrier();
    if (!pdu.isDamaged || !air.harq || pdu.retransmissions >= air.harqRetransmissions) return;
    pdu.owedBytes = pdu.bytes;
    pdu.dueMs = nowMs + ((air[direction]?.harqAckFrames ?? MIN_ACK_FRAMES[direction]) + TURNAROUND_FRAMES) * FRAME_MS;
  }

  private releaseSettled(nowMs: number): void {
    for (let [pdu] = this.pdus; pdu?.owedBytes === 0; [pdu] = this.pdus) {
      this.pdus.shift();
      this.packets -= endsIn(pdu.parts).length;
      this.release(pdu.parts, pdu.isDamaged, nowMs);
    }
  }
}

function energyOf({ cinrDb }: Burst): number {
  return cinrDb === undefined ? 0 : 10 ** (cinrDb / 10);
}

function endsIn(parts: readonly Part[]): Sdu[] {
  return parts.flatMap(({ sdu, isLast }) => (isLast ? sdu : []));
}
