import type { SliceQueue } from "./slice-queue.js";

/** One slice's part of a frame that cannot grant a burst to every flow that wants one. */
export interface Portion {
  readonly queue: SliceQueue;
  readonly slots: number;
  bursts: number;
  /** The bursts that its slots would fill, if its flows were all alike. */
  readonly neededBursts: number;
}

/**
 * Divides a frame's bursts among the slices that have slots in it: one each, and the rest by their shares, so that a
 * neighbour's many small flows take no grant that a slice is entitled to. Those who need the most come first in the
 * result, since the others can use the slots that they leave.
 */
export function portionsOf(queues: readonly SliceQueue[], slots: readonly number[], maxBursts: number): Portion[] {
  const portions = queues
    .flatMap((queue, index): Portion[] => {
      const own = slots[index] ?? 0;
      const neededBursts = Math.ceil((own * queue.wanting.length) / queue.demandSlots);
      return own > 0 ? [{ queue, slots: own, bursts: 1, neededBursts }] : [];
    })
    .sort((a, b) => b.slots - a.slots)
    .slice(0, maxBursts);
  const urgency = ({ queue, bursts, neededBursts }: Portion): number =>
    (bursts < neededBursts ? 1000 : 0) + (bursts < queue.wanting.length ? (queue.percent + 1e-6) / (bursts + 1) : 0);
  for (let left = maxBursts - portions.length; left > 0 && portions.length > 0; left--)
    portions.reduce((best, portion) => (urgency(portion) > urgency(best) ? portion : best)).bursts++;
  return portions.sort((a, b) => b.neededBursts / b.bursts - a.neededBursts / a.bursts);
}
