import type { SliceQueue } from "./slice-queue.js";

/** So that a slice with a share of 0 still gets what nobody else wants. */
const LEAST_PERCENT = 1e-6;

/** One slice's part of a frame that cannot grant a burst to every flow that wants one. */
interface Portion {
  readonly queue: SliceQueue;
  readonly slots: number;
  /** Those that the slices before it must leave to it. */
  bursts: number;
  /** The bursts that its slots would fill, if its flows were all alike. */
  readonly neededBursts: number;
}

/** Sends a slice's bursts, but leaves `keptBursts` of the frame's to others. Returns the slots that they took. */
type Serve = (queue: SliceQueue, slots: number, keptBursts: number) => number;

/** Slots that a slice has no grants for are lent to those after it, like any that it does not want. */
export function serveWithinLimit(
  queues: readonly SliceQueue[],
  granted: readonly number[],
  frame: { readonly slots: number; readonly maxBursts: number },
  serve: Serve,
): void {
  const portions = portionsOf(queues, granted, frame.maxBursts);
  const weightOf = ({ queue }: Portion): number => (queue.maximumPercent < 100 ? 0 : queue.percent + LEAST_PERCENT);
  let weights = portions.reduce((sum, portion) => sum + weightOf(portion), 0);
  let keptBursts = portions.reduce((sum, { bursts }) => sum + bursts, 0);
  let spareSlots = 0;
  for (const portion of portions) {
    const { queue, slots, bursts } = portion;
    const weight = weightOf(portion);
    const lent = weight > 0 ? Math.min(spareSlots, Math.round((spareSlots * weight) / weights)) : 0;
    weights -= weight;
    keptBursts -= bursts;
    const used = serve(queue, Math.min(slots + lent, queue.demandSlots), keptBursts);
    const dedicated = Math.min(slots, Math.ceil((frame.slots * queue.dedicatedPercent) / 100));
    spareSlots += slots - Math.max(used, dedicated);
  }
}

/**
 * Divides a frame's bursts among the slices that have slots in it: one each, and the rest by their shares, so that a
 * neighbour's many small flows take no grant that a slice is entitled to. Those who need the most come first in the
 * result, since the others can use the slots that they leave.
 */
function portionsOf(queues: readonly SliceQueue[], slots: readonly number[], maxBursts: number): Portion[] {
  const all: Portion[] = [];
  queues.forEach((queue, index) => {
    const own = slots[index] ?? 0;
    const neededBursts = Math.ceil((own * queue.wanting.length) / queue.demandSlots);
    if (own > 0) all.push({ queue, slots: own, bursts: 1, neededBursts });
  });
  if (all.length === 1 && maxBursts > 0) return all;
  const portions = all.sort((a, b) => b.slots - a.slots).slice(0, maxBursts);
  // A need comes before any share.
  const urgency = ({ queue, bursts, neededBursts }: Portion): number =>
    (bursts < neededBursts ? 100 : 0) +
    (bursts < queue.wanting.length ? (queue.percent + LEAST_PERCENT) / (bursts + 1) : 0);
  for (let left = maxBursts - portions.length; left > 0 && portions.length > 0; left--)
    portions.reduce((best, portion) => (urgency(portion) > urgency(best) ? portion : best)).bursts++;
  return portions.sort((a, b) => b.neededBursts / b.bursts - a.neededBursts / a.bursts);
}
