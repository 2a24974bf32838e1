import type { BackhaulDelay } from "#libs/contracts";
import type { Random } from "#libs/random";
import { invalid } from "#libs/refusals";

const MAX_DELAY_MS = 2000;

export function parseBackhaulDelay({ delayMs, jitterMs }: BackhaulDelay): BackhaulDelay {
  if (!(delayMs >= 0 && delayMs <= MAX_DELAY_MS))
    throw invalid("BAD_DELAY", `a delay of ${delayMs} ms is out of range; give 0 to ${MAX_DELAY_MS}`);
  if (!(jitterMs >= 0 && jitterMs <= delayMs))
    throw invalid("BAD_DELAY", `a jitter of ${jitterMs} ms does not fit a delay of ${delayMs} ms; give 0 to the delay`);
  return { delayMs, jitterMs };
}

/** One packet's delay, drawn evenly from the jitter either side. Without jitter, nothing is drawn. */
export function drawDelayMs(delayMs: number, jitterMs: number, random: Random): number {
  return jitterMs === 0 ? delayMs : delayMs + jitterMs * (2 * random() - 1);
}
