import type { Reading } from "./format.js";
import { medianStepS } from "./steps.js";
import { type Columns, Points } from "./tracks.js";

/** Where loggers do not keep step, whoever is heard of this soon was there from the start. */
const LEEWAY_S = 1;
const ROUNDING_S = 1e-6;

/**
 * Marks with NaN the times at which a vehicle is away: before its first row, from a step after its last, and wherever a
 * file that lists all who are present leaves it out. It is made to end with its file, so that loops stay in step.
 */
export function comeAndGo(columns: Columns, reading: Reading, lengthS: number, hasCompany: boolean): Columns {
  const { steps, quantity, ids } = reading;
  if (!hasCompany && !steps) return columns;
  const { timesS, values, ys } = columns;
  // One row alone is the place of something that stands still.
  const stays = !steps && (ids === "lasting" || quantity === "capacity" || timesS.length === 1);
  const stepS = stays ? Infinity : steps?.stepS || Math.max(LEEWAY_S, medianStepS(timesS));
  const marked = new Points(ys.length > 0);
  const away = (fromS: number): void => marked.push(fromS, Number.NaN, Number.NaN);
  if ((timesS[0] ?? 0) + ROUNDING_S >= stepS) away(0);
  for (const [index, timeS] of timesS.entries()) {
    marked.push(timeS, values[index] ?? 0, ys[index] ?? 0);
    if (steps && (timesS[index + 1] ?? timeS) - timeS > 1.5 * stepS) away(timeS + stepS);
  }
  const lastS = timesS.at(-1) ?? 0;
  if (lastS + stepS <= lengthS + ROUNDING_S) {
    away(Math.min(lengthS, lastS + stepS));
    if (marked.latestS < lengthS) away(lengthS);
  } else if (lastS < lengthS) {
    marked.push(lengthS, values.at(-1) ?? 0, ys.at(-1) ?? 0);
  }
  return marked.sorted();
}
