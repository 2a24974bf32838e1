import type { Burst, FlowParts, McsEntry } from "#libs/radio";
import { blockErrorRate } from "./link-adaptation.js";
import type { SentSegment } from "./rlc.js";
import { SlotPlan } from "./slot-plan.js";

const PROCESSES = 16;

export interface TransportBlock {
  readonly segments: readonly SentSegment[];
  /** With its padding. */
  readonly bytes: number;
  /** What its buffer status report says, if it has one. */
  readonly bufferedBytes: number | undefined;
}

/** A block that has not been decoded yet. */
interface Process {
  readonly block: TransportBlock;
  readonly mcs: McsEntry;
  /** The sum of its copies' CINRs, as ratios, each weighted by its resource blocks. */
  energy: number;
  retransmissions: number;
  dueSlot: number;
}

/** One flow's hybrid ARQ processes. Each is busy from its block until the answer to it. */
export class Harq {
  retransmissions = 0;
  /** Of the blocks that have to go again before any new one. */
  dueBytes = 0;
  hasFreeProcess = true;
  /** Oldest first. */
  private readonly failed: Process[] = [];
  /** When each process that only waits for its answer is free again, soonest first. */
  private readonly freeSlots: number[] = [];

  constructor(
    private readonly flow: Pick<FlowParts, "direction" | "carrier" | "random" | "decoded">,
    private readonly settle: (block: TransportBlock, isDamaged: boolean, nowMs: number) => void,
  ) {}

  /** Nothing that comes due lets it send more. */
  get isSteady(): boolean {
    return this.hasFreeProcess && this.failed.length === 0;
  }

  beginSlot(slot: number): void {
    const { failed, freeSlots } = this;
    while (freeSlots.length > 0 && (freeSlots[0] ?? 0) <= slot) freeSlots.shift();
    this.dueBytes = 0;
    for (const { block, dueSlot } of failed) if (dueSlot <= slot) this.dueBytes += block.bytes;
    this.hasFreeProcess = failed.length + freeSlots.length < PROCESSES;
  }

  /** Takes a block that has been sent for the first time. */
  sent(block: TransportBlock, burst: Burst): void {
    const isDamaged = this.isDamaged(burst.blockErrorRate);
    this.flow.decoded(isDamaged);
    const process = { block, mcs: burst.mcs, energy: isDamaged ? energyOf(burst) : 0, retransmissions: 0, dueSlot: 0 };
    this.follow(process, isDamaged, burst);
  }

  /**
   * Sends the copies that are due, and returns the bytes used. A copy may have fewer resource blocks than the first had,
   * and then adds that much less to what the receiver has.
   */
  resend(burst: Burst, tap: (block: TransportBlock) => void): number {
    const { failed } = this;
    let used = 0;
    for (
      let [process] = failed;
      process && process.dueSlot <= burst.frame && used < burst.roomBytes;
      [process] = failed
    ) {
      const { block, mcs } = process;
      const bytes = Math.min(block.bytes, burst.roomBytes - used);
      // What is left behind another copy is no fair try.
      if (used > 0 && bytes < block.bytes) break;
      failed.shift();
      tap(block);
      used += bytes;
      this.retransmissions++;
      process.retransmissions++;
      process.energy += (energyOf(burst) * bytes * mcs.bytesPerSlot) / (block.bytes * burst.mcs.bytesPerSlot);
      const rate =
        burst.cinrDb === undefined ? burst.blockErrorRate : blockErrorRate(mcs, 10 * Math.log10(process.energy));
      this.follow(process, this.isDamaged(rate), burst);
    }
    return used;
  }

  abandon(): void {
    this.failed.length = this.dueBytes = 0;
  }

  private isDamaged(rate: number): boolean {
    return rate > 1e-9 && this.flow.random() < rate;
  }

  private follow(process: Process, isDamaged: boolean, { frame, nowMs }: Burst): void {
    const { air, profile } = this.flow.carrier();
    process.dueSlot = SlotPlan.of(profile).reusableAfter(frame, this.flow.direction);
    if (isDamaged && air.harq && process.retransmissions < air.harqRetransmissions) {
      this.failed.push(process);
    } else {
      this.freeSlots.push(process.dueSlot);
      this.settle(process.block, isDamaged, nowMs);
    }
  }
}

function energyOf({ cinrDb }: Burst): number {
  return cinrDb === undefined ? 0 : 10 ** (cinrDb / 10);
}
