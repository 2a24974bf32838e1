import { type Queue, QueueDiscipline } from "#libs/contracts";
import { invalid } from "#libs/refusals";
import { AIR_MTU } from "./link.js";

export const USUAL_QUEUE = { packets: 2048, bytes: 256 * AIR_MTU } as const;
const LARGEST_QUEUE = { packets: 4096, bytes: 4 * 2 ** 20 } as const;
const MAX_THRESHOLD_MS = 1000;

/** Checks a queue, and fills in its discipline. */
export function parseQueue(queue: Queue): Queue {
  const { limitPackets, limitBytes, ecn, l4sThresholdMs } = queue;
  const refuse = (cause: string): Error => invalid("BAD_QUEUE", cause);
  if (queue.discipline === QueueDiscipline.UNRECOGNIZED) throw refuse("unknown queue; give codel or tail-drop");
  const isCodel = queue.discipline !== QueueDiscipline.TAIL_DROP;
  if (limitPackets > LARGEST_QUEUE.packets)
    throw refuse(`a queue of ${limitPackets} packets is too long; give up to ${LARGEST_QUEUE.packets}`);
  if (limitBytes !== 0 && (limitBytes < AIR_MTU || limitBytes > LARGEST_QUEUE.bytes))
    throw refuse(`a queue of ${limitBytes} bytes is out of range; give ${AIR_MTU} bytes to 4 MiB`);
  if (ecn && !isCodel)
    throw refuse("a tail-drop queue has no drops to turn into marks; use codel, or an L4S threshold");
  if (!(l4sThresholdMs >= 0 && l4sThresholdMs <= MAX_THRESHOLD_MS))
    throw refuse(`an L4S threshold of ${l4sThresholdMs} ms is out of range; give up to ${MAX_THRESHOLD_MS}`);
  return {
    ...queue,
    discipline: isCodel ? QueueDiscipline.CODEL : QueueDiscipline.TAIL_DROP,
    ecn: ecn || (isCodel && l4sThresholdMs > 0),
  };
}

/** A size in one unit lifts the limit in the other. */
export function queueLimits(
  queue: Queue | undefined,
  usualBytes: number = USUAL_QUEUE.bytes,
): { readonly packets: number; readonly bytes: number } {
  const { limitPackets = 0, limitBytes = 0 } = queue ?? {};
  if (limitPackets === 0 && limitBytes === 0) {
    const packets = Math.floor((USUAL_QUEUE.packets * usualBytes) / USUAL_QUEUE.bytes);
    return { packets: Math.min(packets, 2 * LARGEST_QUEUE.packets), bytes: usualBytes };
  }
  return { packets: limitPackets || Number.POSITIVE_INFINITY, bytes: limitBytes || limitPackets * AIR_MTU };
}
