import type { Column } from "./headings.js";
import type { Sheet } from "./sheet.js";

const SAMPLED_ROWS = 2000;
const MOST_CANDIDATES = 64;

/** The column that tells vehicles or clients apart: by its heading, or else by its values in the first rows. */
export function idColumnOf(sheet: Sheet, time: Column | undefined, free: readonly Column[]): Column | undefined {
  const named = free.filter(({ role }) => role === "id").sort((a, b) => a.rank - b.rank);
  const candidates = [...new Set([...named, ...free])].slice(0, MOST_CANDIDATES);
  const times: string[] = [];
  const samples = new Map(candidates.map((column) => [column, [] as string[]]));
  if (candidates.length === 0) return undefined;
  sheet.forEachRow((row) => {
    for (const [{ index }, values] of samples) values.push(row.field(index));
    return times.push(row.field(time?.index ?? -1)) < SAMPLED_ROWS;
  });
  const hasOwnTimes = !time || new Set(times).size === times.length;
  return (
    named.find((column) => !numbersRows(samples.get(column) ?? [], column, hasOwnTimes)) ??
    (time && candidates.find((column) => takesTurns(times, samples.get(column) ?? [])))
  );
}

/** A database's key, or the name of a route's stop, is new in every row. */
function numbersRows(values: readonly string[], { key }: Column, hasOwnTimes: boolean): boolean {
  const isKey = ["id", "station"].includes(key) && values.length > 1 && new Set(values).size === values.length;
  return (
    isKey &&
    (hasOwnTimes ||
      (values.every((value, index) => Number(value) === Number(values[0]) + index) && values.length > 100))
  );
}

/** Every time has several rows, with the same few values in this column, each once. */
function takesTurns(times: readonly string[], values: readonly string[]): boolean {
  const byTime = new Map<string, Set<string>>();
  for (const [index, time] of times.entries()) {
    const [seen, value] = [byTime.get(time) ?? new Set<string>(), values[index] ?? ""];
    if (seen.has(value)) return false;
    byTime.set(time, seen.add(value));
  }
  const rowsATime = times.length / byTime.size;
  return (
    byTime.size > 1 && rowsATime >= 1.5 && new Set(values).size <= 2 * rowsATime && new Set(values).size < values.length
  );
}
